// The verifying client that ships, on the virtual clock. It counts one key up, and checks its reads.

import { setImmediate } from "node:timers/promises";
import { Client } from "../../client/client.ts";
import type { Fetch } from "../../client/replica_link.ts";
import type { Runtime } from "../../client/runtime.ts";
import { SwleError } from "../../core/errors.ts";
import { fromUtf8, utf8, Writer } from "../../core/wire/bytes.ts";
import { sha256 } from "../../core/wire/hash.ts";
import { encodeAnswer, encodeReceipt, receiptStatement } from "../../core/wire/receipt.ts";
import { parseRequest } from "../../core/wire/request.ts";
import { type Answer, writeResult } from "../../core/wire/request_format.ts";
import type { Random } from "../random.ts";
import type { SimReplica } from "../replica.ts";
import type { World } from "../world.ts";

const KEY = "counter";
const STATUS_OF_CODE: Record<string, number> = { unauthorized: 401, overloaded: 429 };

export class LibraryClient implements Disposable {
  /** Calls that were confirmed, and calls that have not ended. */
  confirmed = 0;
  pending = 0;
  readonly #client: Client;
  /** The increments that were begun, and the results of those that were confirmed. */
  #begun = 0;
  readonly #sums = new Set<number>();
  #highest = 0;
  /** Whether the client has been given something to do since its microtasks last ran. */
  #isDue = false;

  constructor(private readonly world: World, private readonly random: Random) {
    const { committee: { epoch, settings: consensus }, members, replicas, requests } = world;
    const runtime: Runtime = {
      nowMs: () => world.nowMs,
      wallClockMs: () => world.nowMs,
      after: (delayMs, action) => {
        let isCancelled = false;
        world.scheduler.after(delayMs, () => isCancelled ? undefined : this.#wake(action));
        return () => void (isCancelled = true);
      },
      random: () => random.between(0, 1),
      randomBytes: (length) => Uint8Array.from({ length }, () => random.uint32()),
      keyOf: () => ({
        ...requests.key,
        sign: (bytes) => Promise.resolve(requests.key.sign(bytes)),
      }),
    };
    const verifierOf = (key: string) => (statement: Uint8Array, signature: Uint8Array) =>
      replicas[0]!.signer.verify(
        members.findIndex((it) => it.publicKey === key),
        statement,
        signature,
      );
    const listed = members.map(({ publicKey }, id) => ({ publicKey, api: `http://${id}` }));
    this.#client = new Client({ epoch, consensus, replicas: listed }, {
      runtime,
      fetch: this.#fetch,
      crypto: { digest: sha256, verifierOf },
      secretKey: world.options.listsClient ? new Uint8Array(32) : undefined,
    });
  }

  /** Begins an increment or a read. It goes on only within `runUntil`. */
  call(): void {
    const floor = this.#highest;
    const isWrite = this.random.chance(0.6);
    if (isWrite) this.#begun++;
    this.pending++;
    this.#isDue = true;
    const value = isWrite
      ? this.#client.increment(KEY)
      : this.#client.get(KEY).then((bytes) => bytes ? Number(fromUtf8(bytes)) : 0);
    value.then((sum) => this.#check(sum, floor, isWrite), (error) => {
      const code = error instanceof SwleError ? error.code : "";
      if (["unavailable", "expired", "stopped"].includes(code)) return;
      this.world.report("client", `a call failed: ${error.message}`);
    }).finally(() => this.pending--);
  }

  /** `World.runUntil`, with pauses in which the client's promises settle. */
  async runUntil(isDone: () => boolean, limitMs: number): Promise<boolean> {
    const { world } = this;
    const endMs = world.nowMs + limitMs;
    while (world.runUntil(() => this.#isDue || isDone(), endMs - world.nowMs)) {
      if (!this.#isDue) return true;
      this.#isDue = false;
      await setImmediate();
    }
    return false;
  }

  [Symbol.dispose](): void {
    this.#client.close();
  }

  /** `floor` had been confirmed before the call began. */
  #check(sum: number, floor: number, isWrite: boolean): void {
    const isStale = isWrite ? sum <= floor || this.#sums.has(sum) : sum < floor;
    if (isStale || !(sum <= this.#begun)) {
      const what = isWrite ? "an increment" : "a read";
      this.world.report("client", `${what} gave ${sum}, after ${floor}, of ${this.#begun} begun`);
    }
    if (isWrite) this.#sums.add(sum);
    this.#highest = Math.max(this.#highest, sum);
    this.confirmed++;
  }

  #wake(action: () => void): void {
    this.#isDue = true;
    action();
  }

  readonly #fetch: Fetch = (url, { signal, body }) =>
    new Promise((resolve, reject) => {
      const { world, random } = this;
      signal!.throwIfAborted();
      signal!.addEventListener("abort", () => reject(signal!.reason));
      const [, , id, ...path] = url.split("/");
      const respond = (bytes: Uint8Array, status = 200): void =>
        world.scheduler.after(random.between(0.1, 2), () => {
          const response = { status, headers: new Headers(), arrayBuffer: () => bytes };
          this.#wake(() => resolve(response as unknown as Response));
        });
      const replica = world.replicas[Number(id)]!;
      world.scheduler.after(random.between(0.1, 2), () => {
        if (!replica.isRunning) this.#wake(() => reject(new Error("connection refused")));
        else if (!replica.isPaused) this.#serve(replica, path, body as Uint8Array, respond);
      });
    });

  /** The routes that the client uses. Faulty replicas agree on one lie, and sign it. */
  #serve(
    replica: SimReplica,
    [, route, watched]: string[],
    body: Uint8Array | undefined,
    respond: (bytes: Uint8Array, status?: number) => void,
  ): void {
    const lies = !replica.isCorrect && this.random.chance(0.7);
    // The answer to `/v1/status` will do for the probes too.
    if (route !== "requests") {
      const height = lies ? this.random.pick([0, 2 ** 40]) : replica.node.height;
      return respond(utf8(JSON.stringify({ height, ready: lies || !replica.isRecovering })));
    }
    const request = body && parseRequest(body);
    const id = request?.id ?? watched!;
    const answer = (outcome: Answer | Error): void => {
      if (outcome instanceof Error) {
        return respond(utf8("{}"), STATUS_OF_CODE[(outcome as SwleError).code] ?? 503);
      }
      const answer = encodeAnswer(outcome);
      const statement = receiptStatement(this.world.committee, id, sha256(answer));
      respond(encodeReceipt({ answer, signature: replica.signer.sign(statement) }));
    };
    if (lies) answer(LIE);
    else if (request) replica.submit(request, answer);
    else replica.watch(id, answer);
  }
}

const results = new Writer().uint(1);
writeResult(results, utf8("99999"));
const LIE: Answer = { status: "done", height: 1, view: 1, results: results.finish() };
