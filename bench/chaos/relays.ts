// A network that can be cut or slowed without privileges: each replica dials each peer through a relay.

import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { addressOfUrl, LOOPBACK, parseAddress } from "../../net/address.ts";
import { CLUSTER_FILE, formatCluster } from "../../host/config/cluster_file.ts";
import type { LocalCluster } from "../local_cluster.ts";

const BUFFER_BYTES = 16 * 1024;
/** A link that was idle this long may make up for it, since timers are coarse. */
const BURST_MS = 4;

/** `stall` holds bytes until the healing, as a dead route does. `reset` closes connections. */
export type CutMode = "stall" | "reset";

/** The bytes from one replica to another, whichever of them dialled. */
interface Direction {
  mode?: CutMode;
  healed?: PromiseWithResolvers<void>;
  bytesPerMs: number;
  busyUntilMs: number;
  carriedBytes: number;
  /** Each closes one connection. */
  readonly hangUps: Set<() => void>;
}

function newDirection(): Direction {
  return { bytesPerMs: Infinity, busyUntilMs: 0, carriedBytes: 0, hangUps: new Set() };
}

export class Relays implements Disposable {
  readonly #listeners: Deno.Listener[] = [];
  readonly #directions: Direction[][];

  /** Rewrites each replica's `cluster.json`, so the replicas must not have started. */
  constructor(local: LocalCluster) {
    const { cluster, ids } = local;
    this.#directions = ids.map(() => ids.map(newDirection));
    for (const self of ids) {
      const replicas = cluster.replicas.map((member) => {
        if (member.id === self) return member;
        const { port } = (cluster.transport === "http" ? addressOfUrl : parseAddress)(member.peer)!;
        const listener = Deno.listen({ hostname: LOOPBACK, port: 0 });
        this.#listeners.push(listener);
        this.#accept(listener, self, member.id, port);
        return { ...member, peer: member.peer.replace(`:${port}`, `:${listener.addr.port}`) };
      });
      const path = join(local.folder(self), CLUSTER_FILE);
      Deno.writeTextFileSync(path, formatCluster({ ...cluster, replicas }));
    }
  }

  /** All that has passed, in any direction. */
  get bytes(): number {
    return this.#directions.flat().reduce((sum, { carriedBytes }) => sum + carriedBytes, 0);
  }

  /** Sets the speed of each direction of each link, in Mbit/s. */
  limit(mbits: number): void {
    for (const direction of this.#directions.flat()) direction.bytesPerMs = 125 * mbits;
  }

  cut(from: number, to: number, mode: CutMode): void {
    const direction = this.#directions[from]![to]!;
    direction.mode = mode;
    if (mode === "stall") direction.healed ??= Promise.withResolvers();
    else direction.hangUps.forEach((hangUp) => hangUp());
  }

  heal(): void {
    for (const direction of this.#directions.flat()) {
      direction.healed?.resolve();
      direction.mode = direction.healed = undefined;
    }
  }

  [Symbol.dispose](): void {
    for (const listener of this.#listeners.splice(0)) listener.close();
    for (const { hangUps } of this.#directions.flat()) hangUps.forEach((hangUp) => hangUp());
    this.heal();
  }

  async #accept(listener: Deno.TcpListener, from: number, to: number, port: number): Promise<void> {
    const both = [this.#directions[from]![to]!, this.#directions[to]![from]!] as const;
    for await (const near of listener) {
      const far = await Deno.connect({ hostname: LOOPBACK, port }).catch(() => undefined);
      if (far && this.#listeners.length > 0 && both.every(({ mode }) => mode !== "reset")) {
        splice(near, far, both);
      } else for (const end of [near, far]) end?.close();
    }
  }
}

function splice(near: Deno.TcpConn, far: Deno.TcpConn, both: readonly [Direction, Direction]) {
  const hangUp = () => {
    if (!both[0].hangUps.delete(hangUp)) return;
    both[1].hangUps.delete(hangUp);
    near.close();
    far.close();
  };
  for (const { hangUps } of both) hangUps.add(hangUp);
  pump(near, far, both[0]).then(hangUp, hangUp);
  pump(far, near, both[1]).then(hangUp, hangUp);
}

async function pump(source: Deno.TcpConn, sink: Deno.TcpConn, direction: Direction): Promise<void> {
  sink.setNoDelay(true);
  const buffer = new Uint8Array(BUFFER_BYTES);
  while (true) {
    const length = await source.read(buffer);
    await direction.healed?.promise;
    if (length === null) return;
    direction.carriedBytes += length;
    const nowMs = performance.now();
    const startMs = Math.max(direction.busyUntilMs, nowMs - BURST_MS);
    direction.busyUntilMs = startMs + length / direction.bytesPerMs;
    if (direction.busyUntilMs > nowMs) await sleep(direction.busyUntilMs - nowMs);
    for (let sent = 0; sent < length;) sent += await sink.write(buffer.subarray(sent, length));
  }
}
