// One request, from its first POST to f+1 matching receipts.
//
// It goes to one replica while f others watch its id. Every error, mismatch or silence brings in
// more replicas, and each of those gets the same bytes, so the request runs once.

import { equalBytes, type Hash } from "../core/wire/bytes.ts";
import { SwleError } from "../core/errors.ts";
import { REQUEST_WAIT_MS } from "../core/limits.ts";
import type { Domain } from "../core/wire/statement.ts";
import type { ClientCrypto, Verify } from "./crypto.ts";
import { decodeReceipt, isExpired, receiptStatement } from "../core/wire/receipt.ts";
import { isRefusal, type ReplicaLink } from "./replica_link.ts";
import type { Roster } from "./roster.ts";
import { backoffMs } from "./waiting.ts";

/** A correct replica has answered by now, if only with 503, so the connection must be dead. */
const RECONNECT_MS = REQUEST_WAIT_MS + 3000;

export interface ExchangeOptions {
  readonly roster: Roster;
  readonly domain: Domain;
  readonly verifiers: readonly Verify[];
  readonly primitives: ClientCrypto;
  readonly bytes: Uint8Array;
  readonly id: Promise<Hash>;
  readonly deadlineMs: number;
  readonly traceparent?: string;
}

interface Claim {
  readonly answer: Uint8Array;
  readonly hash: Hash;
  /** Distinct, since a replica that has answered is not asked again. */
  readonly signers: ReplicaLink[];
}

export class Exchange {
  /** The encoded answer that f+1 replicas signed. */
  readonly confirmed: Promise<Uint8Array>;
  #resolve!: (answer: Uint8Array) => void;
  #reject!: (reason: unknown) => void;
  readonly #startedMs: number;
  /** Replicas that have not answered and are not being asked; the next one first. */
  readonly #idle: ReplicaLink[];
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
  #finished = false;

  constructor(private readonly options: ExchangeOptions) {
    this.confirmed = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.#startedMs = this.#connectedMs = this.#nowMs;
    this.#idle = options.roster.order();
    for (let i = 0; i < options.roster.enough; i++) this.#askNext(i === 0 ? "submit" : "watch");
    this.#awaitSilence();
  }

  cancel(reason: unknown): void {
    this.#finish();
    this.#reject(reason);
  }

  get #nowMs(): number {
    return this.options.roster.runtime.nowMs();
  }

  #awaitSilence(): void {
    const { roster, deadlineMs } = this.options;
    this.#after(Math.min(roster.patienceMs, deadlineMs - this.#nowMs), () => {
      const nowMs = this.#nowMs;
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
    const link = this.#idle.shift();
    if (!link) return;
    this.#asked.set(link, this.#nowMs);
    this.#ask(link, role).then(
      (claim) => claim && this.#count(link, claim),
      (error) => this.#fail(link, error),
    );
  }

  async #ask(link: ReplicaLink, role: "submit" | "watch"): Promise<Claim | undefined> {
    const { bytes, id, traceparent, domain, verifiers, primitives } = this.options;
    const { signal } = this.#connections;
    const body = role === "submit"
      ? await link.call("/v1/requests", signal, { body: bytes, traceparent })
      : await link.call(`/v1/requests/${await id}`, signal);
    if (this.#finished) return undefined;
    try {
      const { answer, signature } = decodeReceipt(body);
      const hash = this.#claimOf(answer)?.hash ?? await primitives.digest(answer);
      const statement = receiptStatement(domain, await id, hash);
      if (await verifiers[link.id]!(statement, signature)) return { answer, hash, signers: [] };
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
    if (this.#finished) return;
    const { roster } = this.options;
    this.#asked.delete(link);
    this.#errors.delete(link);
    const claim = this.#claims.find(({ hash }) => hash === signed.hash) ?? signed;
    if (claim === signed) this.#claims.push(claim);
    claim.signers.push(link);
    if (claim.signers.length >= roster.enough) return this.#confirm(claim);
    const best = Math.max(...this.#claims.map(({ signers }) => signers.length));
    if (best + this.#asked.size + this.#backingOff < roster.enough) this.#askNext("submit");
    // Replicas answer "expired" at the door, so those that only watch never hear of the request.
    else if (isExpired(claim.answer)) this.#askNext("submit");
  }

  #confirm(claim: Claim): void {
    const { roster } = this.options;
    const nowMs = this.#nowMs;
    for (const [link, sinceMs] of this.#asked) {
      if (nowMs - sinceMs >= roster.patienceMs / 2) roster.blame(link);
    }
    for (const [link, { code }] of this.#errors) if (code !== "overloaded") roster.blame(link);
    for (const { signers } of this.#claims) {
      if (signers !== claim.signers) signers.forEach((link) => roster.blame(link));
    }
    for (const link of claim.signers) roster.credit(link);
    roster.recordLatency(nowMs - this.#startedMs);
    this.#finish();
    this.#resolve(claim.answer);
  }

  #fail(link: ReplicaLink, error: SwleError): void {
    if (this.#finished) return;
    const { roster } = this.options;
    this.#asked.delete(link);
    this.#errors.set(link, error);
    this.#idle.push(link);
    const refusal = roster.refusal(this.#errors);
    if (refusal) return this.cancel(refusal);
    const overloaded = error.code === "overloaded";
    if (!overloaded && !isRefusal(error)) roster.blame(link);
    if (!overloaded && !this.#errors.has(this.#idle[0]!)) return this.#askNext("submit");
    this.#backingOff++;
    this.#after(backoffMs(roster.runtime, this.#backoffs++), () => {
      this.#backingOff--;
      this.#askNext("submit");
    });
  }

  #after(delayMs: number, action: () => void): void {
    const cancel = this.options.roster.runtime.after(Math.max(1, delayMs), () => {
      this.#timers.delete(cancel);
      action();
    });
    this.#timers.add(cancel);
  }

  #finish(): void {
    this.#finished = true;
    for (const cancel of this.#timers) cancel();
    if (this.#asked.size > 0) this.#connections.abort();
  }
}
