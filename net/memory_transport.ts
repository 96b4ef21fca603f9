import { clearImmediate, setImmediate } from "node:timers";
import { SwleError } from "../core/errors.ts";
import { SendQueue } from "./link/send_queue.ts";
import type { Transport, TransportListener } from "./transport.ts";

interface Endpoint {
  readonly listener: TransportListener;
  /** What it has sent and is not yet delivered, by receiver. */
  readonly queues: Map<number, SendQueue>;
  /** The peers that it was last told are up. */
  readonly linked: Set<number>;
}

/** Joins the replicas of one process. Links can be cut and healed, to test how a service copes. */
export class MemoryNetwork {
  readonly #endpoints = new Map<number, Endpoint>();
  readonly #cuts = new Set<string>();
  readonly #isolated = new Set<number>();
  #delivery: ReturnType<typeof setImmediate> | undefined;

  /** A transport for replica `id`. Once it is closed, another can be made for the same id. */
  transport(id: number): Transport {
    let endpoint: Endpoint | undefined;
    return {
      start: (listener) => {
        if (this.#endpoints.has(id)) {
          const message = `replica ${id} is already on this network; close its transport first`;
          return Promise.reject(new SwleError("configuration", message));
        }
        endpoint = { listener, queues: new Map(), linked: new Set() };
        this.#endpoints.set(id, endpoint);
        this.#schedule();
        return Promise.resolve();
      },
      send: (to, message) => {
        if (endpoint === undefined || to === id || this.#isCut(id, to)) return;
        let queue = endpoint.queues.get(to);
        if (queue === undefined) endpoint.queues.set(to, queue = new SendQueue());
        queue.push(message, this.#endpoints.has(to));
        this.#schedule();
      },
      close: () => {
        if (endpoint !== undefined) this.#endpoints.delete(id);
        endpoint = undefined;
        this.#schedule();
        return Promise.resolve();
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

  // Not a microtask: replicas that keep answering each other would starve timers and I/O.
  #schedule(): void {
    if (this.#endpoints.size > 0) this.#delivery ??= setImmediate(() => this.#deliver());
    else {
      clearImmediate(this.#delivery);
      this.#delivery = undefined;
    }
  }

  #deliver(): void {
    this.#delivery = undefined;
    for (const [id, endpoint] of this.#endpoints) this.#reportLinks(id, endpoint);
    for (const [from, { queues }] of this.#endpoints) {
      for (const [to, queue] of queues) {
        if (queue.isEmpty || !this.#endpoints.has(to)) continue;
        for (const message of queue.take(Infinity)) {
          if (!this.#isCut(from, to)) this.#endpoints.get(to)?.listener.onMessage(from, message);
        }
      }
    }
  }

  #reportLinks(id: number, endpoint: Endpoint): void {
    const { linked, listener } = endpoint;
    for (const peer of new Set([...linked, ...this.#endpoints.keys()])) {
      const running = this.#endpoints.has(peer);
      const up = running && peer !== id && !this.#isCut(id, peer);
      if (up === linked.has(peer) || this.#endpoints.get(id) !== endpoint) continue;
      if (up) {
        linked.add(peer);
        listener.onLink(peer, true);
      } else {
        linked.delete(peer);
        listener.onLink(peer, false, running ? "the link is cut" : "it has stopped");
      }
    }
  }
}

function pair(a: number, b: number): string {
  return a < b ? `${a} ${b}` : `${b} ${a}`;
}
