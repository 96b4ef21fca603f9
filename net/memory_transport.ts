import { clearImmediate, setImmediate } from "node:timers";
import { SwleError } from "../core/errors.ts";
import type { TransportOptions } from "./link/options.ts";
import { Roll } from "./link/roll.ts";
import { SendQueue } from "./link/send_queue.ts";
import type { Transport, TransportListener } from "./transport.ts";

/** One transport. All its maps are by the ids that it knows its peers by. */
interface Endpoint {
  id: number;
  /** Without one it links with every replica that has an id. */
  roll: Roll | undefined;
  /** What it has sent and is not yet delivered. */
  readonly queues: Map<number, SendQueue>;
  /** The running peers that it knows and that know it, each with its own id there. */
  routes: Map<number, { readonly to: Endpoint; readonly from: number }>;
  /** The peers that it was last told are up. */
  readonly linked: Set<number>;
}

/** Joins the replicas of one process. Links can be cut and healed, to test how a service copes. */
export class MemoryNetwork {
  readonly #running = new Map<Endpoint, TransportListener>();
  readonly #cuts = new Set<string>();
  readonly #isolated = new Set<number>();
  #delivery: ReturnType<typeof setImmediate> | undefined;

  /**
   * A transport for a replica. Once it is closed, another can be made for the same one. A candidate
   * has no id yet, so it needs the options.
   */
  transport(replica: number | TransportOptions): Transport {
    const roll = typeof replica === "number" ? undefined : new Roll(replica);
    const id = typeof replica === "number" ? replica : replica.self;
    const endpoint: Endpoint = {
      id,
      roll,
      queues: new Map(),
      routes: new Map(),
      linked: new Set(),
    };
    return {
      start: (listener) => {
        if (this.#running.keys().some((other) => isSameReplica(endpoint, other))) {
          const message = `replica ${id} is already on this network; close its transport first`;
          return Promise.reject(new SwleError("configuration", message));
        }
        this.#running.set(endpoint, listener);
        return this.#route();
      },
      send: (to, message) => this.#send(endpoint, to, message),
      update: async (options) => {
        const [before, roll] = [endpoint.roll, new Roll(options)];
        for (const { id, publicKey } of before?.peers ?? []) {
          if (roll.withId(id)?.publicKey === publicKey) continue;
          endpoint.queues.delete(id);
          endpoint.linked.delete(id);
        }
        Object.assign(endpoint, { id: options.self, roll });
        await this.#route();
      },
      close: () => {
        this.#running.delete(endpoint);
        endpoint.queues.clear();
        endpoint.linked.clear();
        return this.#route();
      },
    };
  }

  /** Loses every message between `a` and `b`, both ways, until it is healed. */
  cut(a: number, b: number): void {
    this.#cuts.add(pair(a, b));
    this.#schedule();
  }

  /** Cuts every link of replica `id`. */
  isolate(id: number): void {
    this.#isolated.add(id);
    this.#schedule();
  }

  /** Undoes `cut(a, b)`, or with no arguments every cut and isolation. */
  heal(...link: [] | [a: number, b: number]): void {
    if (link.length === 2) this.#cuts.delete(pair(...link));
    else {
      this.#cuts.clear();
      this.#isolated.clear();
    }
    this.#schedule();
  }

  #isCut(a: number, b: number): boolean {
    if (this.#isolated.has(a) || this.#isolated.has(b)) return true;
    return this.#cuts.size > 0 && this.#cuts.has(pair(a, b));
  }

  #send(endpoint: Endpoint, to: number, message: Uint8Array): void {
    const { id, roll, routes, queues } = endpoint;
    if (!this.#running.has(endpoint) || to === id || this.#isCut(id, to)) return;
    if (!routes.has(to) && roll && roll.withId(to)?.isRetired !== false) return;
    let queue = queues.get(to);
    if (queue === undefined) queues.set(to, queue = new SendQueue());
    queue.push(message, routes.has(to));
    this.#schedule();
  }

  #route(): Promise<void> {
    for (const endpoint of this.#running.keys()) {
      endpoint.routes = new Map();
      for (const other of this.#running.keys()) {
        const [to, from] = [idAt(endpoint, other), idAt(other, endpoint)];
        if (other === endpoint || to === undefined || from === undefined) continue;
        const isSought = !endpoint.roll?.withId(to)?.isRetired ||
          !other.roll?.withId(from)?.isRetired;
        if (isSought) endpoint.routes.set(to, { to: other, from });
      }
    }
    this.#schedule();
    return Promise.resolve();
  }

  // Not a microtask: replicas that keep answering each other would starve timers and I/O.
  #schedule(): void {
    if (this.#running.size > 0) this.#delivery ??= setImmediate(() => this.#deliver());
    else {
      clearImmediate(this.#delivery);
      this.#delivery = undefined;
    }
  }

  #deliver(): void {
    this.#delivery = undefined;
    for (const endpoint of this.#running.keys()) this.#reportLinks(endpoint);
    for (const endpoint of this.#running.keys()) {
      for (const [id, queue] of endpoint.queues) {
        if (queue.isEmpty || !endpoint.routes.has(id)) continue;
        for (const message of queue.take(Infinity)) {
          const route = endpoint.routes.get(id);
          if (route === undefined || this.#isCut(route.from, id)) continue;
          this.#running.get(route.to)?.onMessage(route.from, message);
        }
      }
    }
  }

  #reportLinks(endpoint: Endpoint): void {
    const { linked } = endpoint;
    for (const peer of new Set([...linked, ...endpoint.routes.keys()])) {
      const [listener, route] = [this.#running.get(endpoint), endpoint.routes.get(peer)];
      const up = route !== undefined && !this.#isCut(route.from, peer);
      if (up === linked.has(peer) || listener === undefined) continue;
      if (up) {
        linked.add(peer);
        listener.onLink(peer, true);
      } else {
        linked.delete(peer);
        if (endpoint.roll && endpoint.roll.withId(peer)?.isRetired !== false) continue;
        listener.onLink(peer, false, route ? "the link is cut" : "it has stopped");
      }
    }
  }
}

/** The id by which `viewer` knows `other`, if it does. */
function idAt(viewer: Endpoint, other: Endpoint): number | undefined {
  if (viewer.roll === undefined) return other.id < 0 ? undefined : other.id;
  const { roll } = viewer;
  return (other.roll ? roll.withKey(other.roll.self.publicKey) : roll.withId(other.id))?.id;
}

function isSameReplica(a: Endpoint, b: Endpoint): boolean {
  return a.roll && b.roll ? a.roll.self.publicKey === b.roll.self.publicKey : a.id === b.id;
}

function pair(a: number, b: number): string {
  return a < b ? `${a} ${b}` : `${b} ${a}`;
}
