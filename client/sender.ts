import { type Charter, historyDomain } from "../core/epochs/charter.ts";
import { SwleError } from "../core/errors.ts";
import { concat } from "../core/wire/bytes.ts";
import { decodeAnswer } from "../core/wire/receipt.ts";
import { decodeResults, encodeRequest, requestStatement } from "../core/wire/request_format.ts";
import { Anchor } from "./anchor.ts";
import type { ClientKey, Keyring } from "./crypto.ts";
import { Exchange, type ExchangeOptions, NO_READING, NO_READING_ROUTE } from "./exchange.ts";
import { type Follower, restoreError } from "./follower.ts";
import type { Roster } from "./roster.ts";

const NONCE_BYTES = 16;
/** How long replicas that have no route for readings are taken not to have been upgraded. */
const NO_ROUTE_MS = 60_000;
/** What an exchange ends with when the history in which it was signed has ended. */
const OUTLIVED = Symbol("outlived");

/** What one operation returned, or why the state machine refused it. */
export type Result = Uint8Array | SwleError;

/** What stays the same over all tries at one request. */
interface Errand {
  readonly era: AbortSignal;
  readonly deadlineMs: number;
  readonly traceparent?: string;
}

/** Turns operations into one request, and that into confirmed results. */
export class Sender {
  readonly #roster: Roster;
  readonly #anchor: Anchor;
  readonly #exchanges = new Set<Exchange>();
  #ownKey?: ClientKey | Promise<ClientKey>;
  #readsFromMs = -Infinity;

  constructor(
    private readonly follower: Follower,
    private readonly keyring: Keyring,
    private readonly timeoutMs: number,
    private readonly secretKey?: Uint8Array,
  ) {
    const roster = this.#roster = follower.roster;
    this.#anchor = new Anchor(roster, timeoutMs);
    roster.closed.addEventListener("abort", () => {
      for (const exchange of this.#exchanges) exchange.cancel(roster.closed.reason);
    });
    this.#awaitChange();
  }

  /** Through consensus. */
  send(operations: readonly Uint8Array[], traceparent?: string): Promise<Result[]> {
    return this.#commit(operations, this.#errand(traceparent));
  }

  /** For read-only operations: without a block, if f+1 replicas agree. */
  async read(operations: readonly Uint8Array[], traceparent?: string): Promise<Result[]> {
    const { runtime } = this.#roster;
    const errand = this.#errand(traceparent);
    if (runtime.nowMs() < this.#readsFromMs) return await this.#commit(operations, errand);
    // The nonce is what keeps an old answer from being passed off as new.
    const bytes = encodeRequest({ anchor: 0, nonce: runtime.randomBytes(NONCE_BYTES), operations });
    const id = Promise.resolve(this.keyring.digest(bytes));
    try {
      return decodeResults(
        await this.#persist(
          errand,
          (charter) => this.#exchange(errand, charter, { bytes, id, isReading: true }),
        ),
      );
    } catch (error) {
      if (error === NO_READING_ROUTE) this.#readsFromMs = runtime.nowMs() + NO_ROUTE_MS;
      else if (error !== NO_READING) throw error;
    }
    return await this.#commit(operations, errand);
  }

  #errand(traceparent?: string): Errand {
    const deadlineMs = this.#roster.runtime.nowMs() + this.timeoutMs;
    return { era: this.follower.era, deadlineMs, traceparent };
  }

  async #commit(operations: readonly Uint8Array[], errand: Errand): Promise<Result[]> {
    const { runtime } = this.#roster;
    const own = this.secretKey && await (this.#ownKey ??= runtime.keyOf(this.secretKey));
    const { anchor, history } = await this.#persist(errand, async () => ({
      anchor: await this.#anchor.get(),
      history: (await this.follower.charter()).history,
    }));
    const nonce = runtime.randomBytes(NONCE_BYTES);
    const unsigned = encodeRequest({ anchor, nonce, client: own?.publicKey, operations });
    // An unsigned request leaves while its id is still being hashed.
    const id = Promise.resolve(this.keyring.digest(unsigned));
    const sentMs = runtime.wallClockMs();
    try {
      const answer = decodeAnswer(
        await this.#persist(errand, async (charter) => {
          // It may go on into a new history only if that has kept the block which it names.
          if (charter.history !== history && anchor >= charter.start!.height) {
            throw restoreError(charter);
          }
          const signed = own && await own.sign(requestStatement(historyDomain(charter), await id));
          const bytes = signed ? concat([unsigned, signed]) : unsigned;
          return await this.#exchange(errand, charter, { bytes, id });
        }),
      );
      if (answer.status === "expired") {
        const message = "the cluster no longer knows what became of the request";
        throw new SwleError("expired", `${message}; read the state before sending it again`);
      }
      this.#anchor.learn(answer.height, sentMs);
      if (this.#exchanges.size === 0) this.#roster.expectView(answer.view + 1);
      return decodeResults(answer.results);
    } catch (error) {
      this.#anchor.forget();
      throw error;
    }
  }

  /** Tries again for as long as a failure is explained by a change that the client can follow. */
  async #persist<T>({ era }: Errand, attempt: (charter: Charter) => Promise<T>): Promise<T> {
    while (true) {
      const charter = await this.follower.charter();
      era.throwIfAborted();
      try {
        return await attempt(charter);
      } catch (error) {
        if (error === OUTLIVED) continue;
        if (!(error instanceof SwleError) || error.code !== "configuration") throw error;
        // Another cluster has the addresses, but ours may have moved, and `via` may lead to it.
        const { term } = this.#roster;
        await this.follower.refresh().catch(() => {});
        if (!term.aborted) throw error;
      }
    }
  }

  async #exchange(
    { deadlineMs, traceparent }: Errand,
    { history }: Charter,
    request: Pick<ExchangeOptions, "bytes" | "id" | "isReading">,
  ): Promise<Uint8Array> {
    const { follower, keyring } = this;
    const roster = this.#roster;
    roster.closed.throwIfAborted();
    if ((follower.cluster.history ?? history) !== history) throw OUTLIVED;
    const domain = historyDomain({ history });
    const exchange = new Exchange({ ...request, roster, keyring, domain, deadlineMs, traceparent });
    this.#exchanges.add(exchange);
    try {
      const answer = await exchange.confirmed;
      follower.noteAnswer();
      return answer;
    } finally {
      this.#exchanges.delete(exchange);
    }
  }

  #awaitChange(): void {
    this.#roster.term.addEventListener("abort", () => {
      const { history, start } = this.follower.cluster;
      // A history is named after its first block.
      const isRestored = history === start!.block;
      if (isRestored) this.#anchor.forget();
      this.#readsFromMs = -Infinity;
      for (const exchange of this.#exchanges) {
        if (isRestored) exchange.cancel(OUTLIVED);
        else exchange.regroup();
      }
      this.#awaitChange();
    });
  }
}
