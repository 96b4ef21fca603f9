// A network that can be cut or slowed without privileges: each replica dials each peer through a relay.
//
// A founder has a relay for each dialler, named in that dialler's `cluster.json`. A change tells all
// members the same address for a newcomer, so its one relay sits there and looks up who is dialling.

import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { addressOfUrl, LOOPBACK, parseAddress } from "../../net/address.ts";
import { CLUSTER_FILE, formatCluster } from "../../host/config/cluster_file.ts";
import { freePortRange } from "../free_ports.ts";
import type { LocalCluster } from "../local_cluster.ts";
import { writeAll } from "../socket.ts";
import { diallerTest } from "./dialler.ts";

const BUFFER_BYTES = 16 * 1024;
const MAX_DELAYED_READS = 256;
/** A link that was idle this long may make up for it, since timers are coarse. */
const BURST_MS = 4;
/** Stands for a dialler that could not be found out. No cut names it. */
const UNKNOWN = -1;

/** `stall` holds bytes until the healing, as a dead route does. `reset` closes connections. */
export type CutMode = "stall" | "reset";

/** The bytes from one replica to another, whichever of them dialled. */
interface Direction {
  mode?: CutMode;
  healed?: PromiseWithResolvers<void>;
  busyUntilMs: number;
  carriedBytes: number;
  /** Each closes one connection. */
  readonly hangUps: Set<() => void>;
}

/** Of each direction of each link. */
interface Quality {
  bytesPerMs: number;
  delayMs: number;
}

export class Relays implements Disposable {
  readonly #listeners: Deno.Listener[] = [];
  readonly #directions = new Map<string, Direction>();
  readonly #quality: Quality = { bytesPerMs: Infinity, delayMs: 0 };
  /** Where each newcomer listens, behind its relay. */
  readonly #hiddenPorts = new Map<number, number>();

  /** Rewrites each replica's `cluster.json`, so the replicas must not have started. */
  constructor(private readonly local: LocalCluster) {
    for (const id of local.ids) this.route(id);
  }

  /** Gives a stopped replica the current `cluster.json`, with relays in place of its peers. */
  route(self: number): void {
    const { cluster } = this.local;
    const replicas = cluster.replicas.map((member) => {
      if (member.id === self || this.#hiddenPorts.has(member.id)) return member;
      const port = this.#peerPort(member.id);
      const relay = this.#listen(0, () => self, member.id, port);
      return { ...member, peer: member.peer.replace(`:${port}`, `:${relay}`) };
    });
    const path = join(this.local.folder(self), CLUSTER_FILE);
    Deno.writeTextFileSync(path, formatCluster({ ...cluster, replicas }));
  }

  /** Takes in a newcomer that has not started. It must always be started with `flagsOf`. */
  admit(id: number): void {
    const [port, hidden] = [this.#peerPort(id), freePortRange(1)];
    this.#hiddenPorts.set(id, hidden);
    const diallerOf = ({ remoteAddr }: Deno.TcpConn) => {
      const isDialler = diallerTest(remoteAddr.port, port);
      return this.local.running.find((it) => isDialler(this.local.process(it).pid)) ?? UNKNOWN;
    };
    this.#listen(port, diallerOf, id, hidden);
    this.route(id);
  }

  /** For `swle run`. */
  flagsOf(id: number): string[] {
    const port = this.#hiddenPorts.get(id);
    return port === undefined ? [] : ["--peer-listen", `${LOOPBACK}:${port}`];
  }

  /** All that has passed, in any direction. */
  get bytes(): number {
    return this.#directions.values().reduce((sum, { carriedBytes }) => sum + carriedBytes, 0);
  }

  /** Sets the speed of each direction of each link, in Mbit/s. */
  limit(mbits: number): void {
    this.#quality.bytesPerMs = 125 * mbits;
  }

  /** Sets how much later bytes arrive, in each direction of each link. */
  delay(ms: number): void {
    this.#quality.delayMs = ms;
  }

  cut(from: number, to: number, mode: CutMode): void {
    const direction = this.#direction(from, to);
    direction.mode = mode;
    if (mode === "stall") direction.healed ??= Promise.withResolvers();
    else direction.hangUps.forEach((hangUp) => hangUp());
  }

  heal(): void {
    for (const direction of this.#directions.values()) {
      direction.healed?.resolve();
      direction.mode = direction.healed = undefined;
    }
  }

  [Symbol.dispose](): void {
    for (const listener of this.#listeners.splice(0)) listener.close();
    for (const { hangUps } of this.#directions.values()) hangUps.forEach((hangUp) => hangUp());
    this.heal();
  }

  #peerPort(id: number): number {
    const parse = this.local.cluster.transport === "http" ? addressOfUrl : parseAddress;
    return parse(this.local.member(id).peer)!.port;
  }

  #direction(from: number, to: number): Direction {
    const name = `${from} to ${to}`;
    const direction = this.#directions.get(name) ??
      { busyUntilMs: 0, carriedBytes: 0, hangUps: new Set() };
    this.#directions.set(name, direction);
    return direction;
  }

  /** Relays from `port` to replica `to` at `farPort`. Returns the port that it took. */
  #listen(port: number, diallerOf: (near: Deno.TcpConn) => number, to: number, farPort: number) {
    const listener = Deno.listen({ hostname: LOOPBACK, port });
    this.#listeners.push(listener);
    (async () => {
      for await (const near of listener) {
        const far = await Deno.connect({ hostname: LOOPBACK, port: farPort }).catch(() =>
          undefined
        );
        const from = far ? diallerOf(near) : UNKNOWN;
        const both = [this.#direction(from, to), this.#direction(to, from)] as const;
        if (far && this.#listeners.length > 0 && both.every(({ mode }) => mode !== "reset")) {
          splice(near, far, both, this.#quality);
        } else for (const end of [near, far]) end?.close();
      }
    })();
    return listener.addr.port;
  }
}

function splice(
  near: Deno.TcpConn,
  far: Deno.TcpConn,
  both: readonly [Direction, Direction],
  quality: Quality,
): void {
  const hangUp = () => {
    if (!both[0].hangUps.delete(hangUp)) return;
    both[1].hangUps.delete(hangUp);
    near.close();
    far.close();
  };
  for (const { hangUps } of both) hangUps.add(hangUp);
  pump(near, far, both[0], quality).then(hangUp, hangUp);
  pump(far, near, both[1], quality).then(hangUp, hangUp);
}

async function pump(
  source: Deno.TcpConn,
  sink: Deno.TcpConn,
  direction: Direction,
  quality: Quality,
): Promise<void> {
  sink.setNoDelay(true);
  const buffer = new Uint8Array(BUFFER_BYTES);
  /** Delayed bytes must not hold up the reading of those behind them. */
  const onTheWay: Promise<void>[] = [];
  while (true) {
    const length = await source.read(buffer);
    await direction.healed?.promise;
    if (length === null) return await onTheWay.at(-1);
    direction.carriedBytes += length;
    const nowMs = performance.now();
    const startMs = Math.max(direction.busyUntilMs, nowMs - BURST_MS);
    direction.busyUntilMs = startMs + length / quality.bytesPerMs;
    if (direction.busyUntilMs > nowMs) await sleep(direction.busyUntilMs - nowMs);
    const [bytes, delayMs] = [buffer.slice(0, length), quality.delayMs];
    const written = Promise.all([onTheWay.at(-1), delayMs > 0 && sleep(delayMs)])
      .then(() => writeAll(sink, bytes));
    // A failure is met below, when its turn comes.
    written.catch(() => {});
    onTheWay.push(written);
    while (onTheWay.length > (delayMs > 0 ? MAX_DELAYED_READS : 0)) await onTheWay.shift();
  }
}
