// One request, from its first POST to f+1 matching receipts.
//
// It goes to one replica while f others watch its id. Every error, mismatch or silence brings in
// more replicas, and each of those gets the same bytes, so the request runs once.
//
// A reading makes no block, so there is nothing to watch: f+1 replicas are each put the question.
// It is given up early, since consensus can always answer in its place.

import { equalBytes, type Hash } from "../core/wire/bytes.ts";
import { SwleError } from "../core/errors.ts";
import { REQUEST_WAIT_MS } from "../core/limits.ts";
import type { Domain } from "../core/wire/statement.ts";
import type { Keyring } from "./crypto.ts";
import {
  decodeReceipt,
  isExpired,
  readingStatement,
  receiptStatement,
} from "../core/wire/receipt.ts";
import { isRefusal, type ReplicaLink } from "./replica_link.ts";
import type { Roster } from "./roster.ts";
import { backoffMs } from "./waiting.ts";

/** A correct replica has answered by now, if only with 503, so the connection must be dead. */
const RECONNECT_MS = REQUEST_WAIT_MS + 3000;
/** After so long, the members that are being asked may no longer be the cluster. */
const STALL_MS = 1000;
/** How long a reading may take, in units of the roster's patience. */
const READING_PATIENCES = 4;

/** What a reading is given up with: replicas differ, fail or keep silent, or f+1 lack the route. */
export const NO_READING: unique symbol = Symbol("no reading");
export const NO_READING_ROUTE: unique symbol = Symbol("no route for readings");

export interface ExchangeOptions {
  readonly roster: Roster;
  readonly domain: Domain;
  readonly keyring: Keyring;
  readonly bytes: Uint8Array;
  readonly id: Promise<Hash>;
  readonly isReading?: boolean;
  readonly deadlineMs: number;
  readonly traceparent?: string;
}

interface Claim {
  readonly answer: Uint8Array;
  readonly hash: Hash;
  /** Distinct, since a replica that has answered is not asked again. */
  signers: ReplicaLink[];
}

export class Exchange {
  /** The encoded answer that f+1 replicas signed. */
  readonly confirmed: Promise<Uint8Array>;
  #resolve!: (answer: Uint8Array) => void;
  #reject!: (reason: unknown) => void;
  readonly #startedMs: number;
  readonly #deadlineMs: number;
  /** Replicas that have not answered and are not being asked; the next one first. */
  #idle: ReplicaLink[];
  /** Those being asked, and since when. */
  readonly #asked = new Map<ReplicaLink, number>();
  readonly #errors = new Map<ReplicaLink, SwleError>();
  readonly #claims: Claim[] = [];
  /** What cancels each running timer. */
  readonly #timers = new Set<() => void>();
  #connections = new AbortController();
  #connectedMs: number;
  #backoffs = 0;
  #backingOff = 0;
  /** Whether calls may be open that `#asked` no longer lists. */
  #hasDropped = false;
  #finished = false;

  constructor(private readonly options: ExchangeOptions) {
    this.confirmed = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.#startedMs = this.#connectedMs = this.#nowMs;
    const { roster, deadlineMs, isReading } = options;
    const limitMs = isReading ? READING_PATIENCES * roster.patienceMs : Infinity;
    this.#deadlineMs = Math.min(deadlineMs, this.#startedMs + limitMs);
    this.#idle = roster.order();
    for (let i = 0; i < roster.enough; i++) this.#askNext(i === 0 ? "submit" : "watch");
    this.#awaitSilence();
  }

  cancel(reason: unknown): void {
    this.#finish();
    this.#reject(reason);
  }

  /** Goes on with the members of a later epoch. What the others have signed no longer counts. */
  regroup(): void {
    if (this.#finished) return;
    const { roster } = this.options;
    this.#errors.clear();
    for (const link of this.#asked.keys()) if (!roster.has(link)) this.#asked.delete(link);
    for (const claim of this.#claims) claim.signers = claim.signers.filter((it) => roster.has(it));
    const answered = this.#claims.flatMap(({ signers }) => signers);
    this.#idle = roster.order().filter((it) => !this.#asked.has(it) && !answered.includes(it));
    this.#hasDropped = true;
    const enough = this.#claims.find(({ signers }) => signers.length >= roster.enough);
    if (enough) return this.#confirm(enough);
    // At least one, since the only member that held the request may have gone.
    const wanted = Math.max(1, roster.enough - this.#mostSigners - this.#asked.size);
    for (let i = 0; i < wanted; i++) this.#askNext("submit");
  }

  get #mostSigners(): number {
    return Math.max(0, ...this.#claims.map(({ signers }) => signers.length));
  }

  get #nowMs(): number {
    return this.options.roster.runtime.nowMs();
  }

  #awaitSilence(): void {
    const { roster, isReading } = this.options;
    const deadlineMs = this.#deadlineMs;
    this.#after(Math.min(roster.patienceMs, deadlineMs - this.#nowMs), () => {
      const nowMs = this.#nowMs;
      if (nowMs - this.#startedMs >= STALL_MS) roster.onStall();
      const isLost = this.#mostSigners + this.#asked.size + this.#idle.length < roster.enough;
      if (isReading && (isLost || nowMs >= deadlineMs)) return this.#giveUpReading();
      if (nowMs >= deadlineMs) {
        return this.cancel(roster.unconfirmed(this.#errors, "so the request may or may not run"));
      }
      if (nowMs - this.#connectedMs > RECONNECT_MS) {
        this.#connections.abort(new Error("it does not answer"));
        this.#connections = new AbortController();
        this.#connectedMs = nowMs;
      }
      // As many as may be faulty, so that silent replicas cost one wait rather than one each.
      if (this.#backingOff === 0) {
        for (let i = 1; i < roster.enough; i++) this.#askNext("submit");
      }
      this.#awaitSilence();
    });
  }

  #askNext(role: "submit" | "watch"): void {
    if (this.#finished) return;
    const link = this.#idle.shift();
    if (!link) {
      // Even the last replica of a lost reading is heard out, since it may tell of a change.
      return this.options.isReading && this.#asked.size === 0 ? this.#giveUpReading() : undefined;
    }
    this.#asked.set(link, this.#nowMs);
    this.#ask(link, role).then(
      (claim) => claim && this.#count(link, claim),
      (error) => this.#fail(link, error),
    );
  }

  async #ask(link: ReplicaLink, role: "submit" | "watch"): Promise<Claim | undefined> {
    const { bytes, id, traceparent, domain, keyring, isReading } = this.options;
    const { signal } = this.#connections;
    const body = isReading || role === "submit"
      ? await link.call(isReading ? "/v1/reads" : "/v1/requests", signal, {
        body: bytes,
        traceparent,
      })
      : await link.call(`/v1/requests/${await id}`, signal);
    if (this.#finished) return undefined;
    try {
      const { answer, signature } = decodeReceipt(body);
      const hash = this.#claimOf(answer)?.hash ?? await keyring.digest(answer);
      const statement = (isReading ? readingStatement : receiptStatement)(domain, await id, hash);
      const isSigned = await keyring.verify(link.publicKey, statement, signature);
      if (isSigned) return { answer, hash, signers: [] };
    } catch {
      // A receipt that cannot be read is as worthless as a forged one.
    }
    const message = "its receipt is not validly signed; is the cluster file the right one?";
    throw new SwleError("unavailable", message);
  }

  #claimOf(answer: Uint8Array): Claim | undefined {
    return this.#claims.find((claim) => equalBytes(claim.answer, answer));
  }

  #count(link: ReplicaLink, signed: Claim): void {
    if (this.#finished || !this.#asked.delete(link)) return;
    const { roster, isReading } = this.options;
    this.#errors.delete(link);
    const claim = this.#claims.find(({ hash }) => hash === signed.hash) ?? signed;
    if (claim === signed) this.#claims.push(claim);
    claim.signers.push(link);
    if (claim.signers.length >= roster.enough) return this.#confirm(claim);
    // Past 2f+1 answers it is writes that make them differ, and not liars.
    const answers = this.#claims.reduce((sum, { signers }) => sum + signers.length, 0);
    if (isReading && answers >= 2 * roster.enough - 1) return this.cancel(NO_READING);
    const expected = this.#mostSigners + this.#asked.size + this.#backingOff;
    if (expected < roster.enough) this.#askNext("submit");
    // Replicas answer "expired" at the door, so those that only watch never hear of the request.
    else if (!isReading && isExpired(claim.answer)) this.#askNext("submit");
  }

  #confirm(claim: Claim): void {
    const { roster, isReading } = this.options;
    const nowMs = this.#nowMs;
    for (const [link, sinceMs] of this.#asked) {
      if (nowMs - sinceMs >= roster.patienceMs / 2) roster.blame(link);
    }
    for (const [link, { code }] of this.#errors) if (code !== "overloaded") roster.blame(link);
    for (const link of claim.signers) roster.credit(link);
    // Correct replicas may read differently, and a reading says nothing of how long a commit takes.
    if (!isReading) {
      for (const { signers } of this.#claims) {
        if (signers !== claim.signers) signers.forEach((link) => roster.blame(link));
      }
      roster.recordLatency(nowMs - this.#startedMs);
    }
    this.#finish();
    this.#resolve(claim.answer);
  }

  #fail(link: ReplicaLink, error: SwleError): void {
    if (this.#finished || !this.#asked.delete(link)) return;
    const { roster, isReading } = this.options;
    this.#errors.set(link, error);
    const refusal = roster.refusal(this.#errors);
    if (refusal) return this.cancel(refusal);
    // On the way through several epochs, those that fail may be about to be replaced.
    if (isReading && !roster.isSettling) return this.#askNext("submit");
    this.#idle.push(link);
    const overloaded = error.code === "overloaded";
    if (!overloaded && !isRefusal(error)) roster.blame(link);
    if (!overloaded && !this.#errors.has(this.#idle[0]!)) return this.#askNext("submit");
    this.#backingOff++;
    this.#after(backoffMs(roster.runtime, this.#backoffs++), () => {
      this.#backingOff--;
      this.#askNext("submit");
    });
  }

  #giveUpReading(): void {
    const lacking = [...this.#errors.values()].filter(({ code }) => code === "not_found");
    this.cancel(lacking.length >= this.options.roster.enough ? NO_READING_ROUTE : NO_READING);
  }

  #after(delayMs: number, action: () => void): void {
    if (this.#finished) return;
    const cancel = this.options.roster.runtime.after(Math.max(1, delayMs), () => {
      this.#timers.delete(cancel);
      action();
    });
    this.#timers.add(cancel);
  }

  #finish(): void {
    this.#finished = true;
    for (const cancel of this.#timers) cancel();
    if (this.#asked.size > 0 || this.#hasDropped) this.#connections.abort();
  }
}
