import { concat } from "../core/wire/bytes.ts";
import { identityPreimage, type Membership } from "../core/cluster.ts";
import { SwleError } from "../core/errors.ts";
import { decodeResults, encodeRequest, requestStatement } from "../core/wire/request_format.ts";
import type { Domain } from "../core/wire/statement.ts";
import { Anchor } from "./anchor.ts";
import { type ClientCrypto, type ClientKey, digest, verifierOf, type Verify } from "./crypto.ts";
import { Exchange } from "./exchange.ts";
import { decodeAnswer } from "../core/wire/receipt.ts";
import type { Roster } from "./roster.ts";

const NONCE_BYTES = 16;

/** What one operation returned, or why the state machine refused it. */
export type Result = Uint8Array | SwleError;

interface Keys {
  readonly domain: Domain;
  readonly verifiers: readonly Verify[];
  readonly own?: ClientKey;
}

/** Turns operations into one request, and that into confirmed results. */
export class Sender {
  readonly #anchor: Anchor;
  readonly #exchanges = new Set<Exchange>();
  #keys?: Promise<Keys>;

  constructor(
    private readonly membership: Membership,
    private readonly roster: Roster,
    private readonly timeoutMs: number,
    private readonly secretKey?: Uint8Array,
    private readonly primitives: ClientCrypto = { digest, verifierOf },
  ) {
    this.#anchor = new Anchor(roster, timeoutMs);
    roster.closed.addEventListener("abort", () => {
      for (const exchange of this.#exchanges) exchange.cancel(roster.closed.reason);
    });
  }

  async send(operations: readonly Uint8Array[], traceparent?: string): Promise<Result[]> {
    const { roster, primitives } = this;
    const { runtime } = roster;
    const deadlineMs = runtime.nowMs() + this.timeoutMs;
    const { domain, verifiers, own } = await (this.#keys ??= this.#loadKeys());
    const anchor = await this.#anchor.get();
    const nonce = runtime.randomBytes(NONCE_BYTES);
    const unsigned = encodeRequest({ anchor, nonce, client: own?.publicKey, operations });
    // An unsigned request leaves while its id is still being hashed.
    const id = Promise.resolve(primitives.digest(unsigned));
    const signature = own && await own.sign(requestStatement(domain, await id));
    const bytes = signature ? concat([unsigned, signature]) : unsigned;
    roster.closed.throwIfAborted();
    const sentMs = runtime.wallClockMs();
    const exchange = new Exchange({
      roster,
      domain,
      verifiers,
      primitives,
      bytes,
      id,
      deadlineMs,
      traceparent,
    });
    this.#exchanges.add(exchange);
    try {
      const answer = decodeAnswer(await exchange.confirmed);
      if (answer.status === "expired") {
        const message = "the cluster no longer knows what became of the request";
        throw new SwleError("expired", `${message}; read the state before sending it again`);
      }
      this.#anchor.learn(answer.height, sentMs);
      if (this.#exchanges.size === 1) roster.expectView(answer.view + 1);
      return decodeResults(answer.results);
    } catch (error) {
      this.#anchor.forget();
      throw error;
    } finally {
      this.#exchanges.delete(exchange);
    }
  }

  async #loadKeys(): Promise<Keys> {
    const { membership, secretKey, primitives } = this;
    const identity = await primitives.digest(identityPreimage(membership));
    return {
      domain: { identity, epoch: membership.epoch },
      verifiers: await Promise.all(
        membership.replicas.map((r) => primitives.verifierOf(r.publicKey)),
      ),
      own: secretKey && await this.roster.runtime.keyOf(secretKey),
    };
  }
}
