// The verifying client that ships, on the virtual clock. It counts one key up, and checks its reads
// and, in format 2, the history of that key.

import { setImmediate } from "node:timers/promises";
import { Client } from "../../client/client.ts";
import type { Fetch } from "../../client/replica_link.ts";
import type { Runtime } from "../../client/runtime.ts";
import type { Cluster } from "../../core/cluster.ts";
import { SwleError } from "../../core/errors.ts";
import type { Entry } from "../../core/store/queries.ts";
import { fromUtf8 } from "../../core/wire/bytes.ts";
import { sha256 } from "../../core/wire/hash.ts";
import type { Random } from "../random.ts";
import type { World } from "../world.ts";
import { type ApiCall, lie, serve } from "./library_routes.ts";

const KEY = "counter";

export class LibraryClient implements Disposable {
  /** Calls that were confirmed, and calls that have not ended. */
  confirmed = 0;
  pending = 0;
  readonly #client: Client<Cluster>;
  /** Calls that a replica has taken, and not answered. */
  readonly #open = new Set<ApiCall>();
  /** The increments that were begun, and the results of those that were confirmed. */
  #begun = 0;
  readonly #sums = new Set<number>();
  #highest = 0;
  #firstSeen?: Entry;
  /** Whether the client has been given something to do since its microtasks last ran. */
  #isDue = false;

  constructor(private readonly world: World, private readonly random: Random) {
    const { cluster, members, keyring, requests } = world;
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
      keyring.verifyKey(key, statement, signature);
    this.#client = new Client(cluster, {
      via: members.slice(cluster.replicas.length).map(({ api }) => api),
      onChange: (later) => this.#misuseRetiredKeys(later),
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
    const hasHistory = this.#client.cluster.consensus.protocol !== undefined;
    const value = isWrite
      ? this.#client.increment(KEY)
      : hasHistory && this.#begun % 2 === 0
      ? this.#readHistory()
      : this.#client.get(KEY).then(numberIn);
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

  /** The counter as its changes give it, each of which must be one more than the last. */
  async #readHistory(): Promise<number> {
    this.#firstSeen ??= await this.#client.getEntry(KEY);
    if (!this.#firstSeen) return 0;
    let [cursor, sum] = [this.#firstSeen.version, numberIn(this.#firstSeen.value)];
    for (let end = Infinity; cursor < end;) {
      const page = await this.#client.changes(cursor, { prefix: KEY });
      for (const event of page.commits.flatMap(({ events }) => events)) {
        if (event.type === "put" && numberIn(event.value) === ++sum) continue;
        this.world.report("client", `the history has a gap before ${sum}, at ${event.version}`);
      }
      [cursor, end] = [page.cursor, Math.min(end, page.revision)];
    }
    return sum;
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
      // A URL would take the id for an IP address.
      const [, id, target] = /^http:\/\/(\d+)(.*)$/.exec(url)!;
      const replica = world.replicas[Number(id)]!;
      const call: ApiCall = {
        replica,
        url: new URL(target!, "http://replica"),
        body: body as Uint8Array | undefined,
        respond: (bytes, status = 200) => {
          this.#open.delete(call);
          world.scheduler.after(random.between(0.1, 2), () => {
            const response = { status, headers: new Headers(), arrayBuffer: () => bytes };
            this.#wake(() => resolve(response as unknown as Response));
          });
        },
      };
      signal!.addEventListener("abort", () => this.#open.delete(call));
      world.scheduler.after(random.between(0.1, 2), () => {
        if (!replica.isRunning) return this.#wake(() => reject(new Error("connection refused")));
        if (!signal!.aborted) this.#open.add(call);
        if (replica.isPaused) return;
        if (this.#isFaulty(call) && random.chance(0.7)) lie(call, random);
        else serve(call);
      });
    });

  /** A key that the client knows to be retired may be in anybody's hands. */
  #isFaulty({ replica }: ApiCall): boolean {
    return !replica.isCorrect || isRetiredIn(this.#client.cluster, replica.id);
  }

  #misuseRetiredKeys(cluster: Cluster): void {
    for (const call of this.#open) {
      if (isRetiredIn(cluster, call.replica.id)) lie(call, this.random);
    }
  }
}

function numberIn(bytes: Uint8Array | undefined): number {
  return bytes ? Number(fromUtf8(bytes)) : 0;
}

function isRetiredIn({ nextId = 0, replicas }: Cluster, id: number): boolean {
  return id < nextId && !replicas.some((it) => it.id === id);
}
