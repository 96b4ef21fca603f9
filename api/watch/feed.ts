// The watchers of one replica. A single read after each commit serves all that keep up. One that is
// behind reads the store's history for itself, so nothing is ever queued for a watcher.

import { Buffer } from "node:buffer";
import { setTimeout as sleep } from "node:timers/promises";
import type { ReplicaService } from "../../actors/service.ts";
import { messageOf, SwleError } from "../../core/errors.ts";
import { MIB } from "../../core/limits.ts";
import { decodeChanges, encodeChanges } from "../../core/store/queries.ts";
import type { Gauge } from "../gauge.ts";
import { type Outlet, SLICE_BYTES, slicesOf } from "../outlet.ts";
import { compose, idLine, type Piece, type Position, share } from "./events.ts";
import { type HeldPiece, Lane } from "./lane.ts";
import { Recent } from "./recent.ts";

/** Below the idle timeouts of common proxies. */
export const KEEP_ALIVE_MS = 10_000;
const LIGHT_ROOM_BYTES = 8 * MIB;
const HEAVY_ROOM_BYTES = 16 * MIB;
const HEAVY_PIECE_BYTES = MIB;

interface Watcher {
  readonly outlet: Outlet;
  /** A character for each byte. */
  readonly prefix: string;
  readonly history: string;
  position: Position;
  /** Set while it has had all there is. */
  wake?: () => void;
  owesKeepAlive: boolean;
  /** Why its stream is to end. */
  farewell?: string;
}

export class Feed {
  readonly #watchers = new Set<Watcher>();
  /** For small pieces of what is recent, which must not wait behind the others. */
  readonly #light = new Lane(LIGHT_ROOM_BYTES);
  readonly #heavy = new Lane(HEAVY_ROOM_BYTES);
  #recent = new Recent(0);
  #reading: AbortController | undefined;
  /** At the last keep-alive. A moment's lag is no reason to send every watcher away. */
  #wasReady = true;

  constructor(private readonly service: ReplicaService, private readonly revision: Gauge) {}

  /** The stream of one watcher. The replica's state must have reached the revision `present`. */
  async *follow(
    outlet: Outlet,
    { prefix, position, present }: { prefix: string; position: Position; present: number },
  ): AsyncGenerator<Uint8Array, void> {
    const { history } = this.service.committee.charter;
    const watcher: Watcher = { outlet, prefix, history, position, owesKeepAlive: true };
    this.#join(watcher, present);
    while (!outlet.signal.aborted && watcher.farewell === undefined) {
      if (watcher.owesKeepAlive) {
        watcher.owesKeepAlive = false;
        // With an id, so that a watcher of quiet keys has a fresh one from which to resume.
        yield Buffer.from(`: alive\n${idLine(watcher.position, history)}\n`);
      } else if (watcher.position.revision < this.#recent.cursor) yield* this.#advance(watcher);
      else await new Promise<void>((resolve) => watcher.wake = resolve);
    }
    if (watcher.farewell) yield Buffer.from(`: ${watcher.farewell.replace(/\s/g, " ")}\n\n`);
  }

  /** A generator of its own, so that a watcher that waits no longer refers to its last piece. */
  async *#advance(watcher: Watcher): AsyncGenerator<Uint8Array, void> {
    using piece = await this.#nextPiece(watcher).catch((error) => {
      if (!(error instanceof SwleError)) throw error;
      watcher.farewell = error.message;
      return undefined;
    });
    if (!piece) return;
    yield* slicesOf(piece.parts);
    watcher.position = piece.position;
  }

  async #nextPiece(watcher: Watcher): Promise<HeldPiece | undefined> {
    const ofRecent = (maxBytes: number): Piece | undefined => {
      const [recent, { revision }] = [this.#recent, watcher.position];
      if (!recent.reaches(revision)) return undefined;
      return compose(watcher, recent.after(revision), recent.cursor, maxBytes);
    };
    const light = await this.#light.run(watcher.outlet, () => {
      const piece = ofRecent(SLICE_BYTES);
      return piece && piece.bytes <= SLICE_BYTES ? piece : undefined;
    });
    return light ?? await this.#heavy.run(
      watcher.outlet,
      () => ofRecent(HEAVY_PIECE_BYTES) ?? this.#ofHistory(watcher),
    );
  }

  async #ofHistory(watcher: Watcher): Promise<Piece> {
    const prefix = Buffer.from(watcher.prefix, "latin1");
    const operation = encodeChanges(watcher.position.revision, { prefix });
    const { commits, cursor } = decodeChanges(await this.service.readLocal(operation));
    return compose(watcher, commits.map(share), cursor, Infinity);
  }

  #join(watcher: Watcher, present: number): void {
    this.#watchers.add(watcher);
    watcher.outlet.signal.addEventListener("abort", () => {
      this.#watchers.delete(watcher);
      wake(watcher);
      if (this.#watchers.size === 0) this.#stop();
    });
    if (this.#reading) return;
    this.#recent = new Recent(present);
    this.#wasReady = true;
    const { signal } = this.#reading = new AbortController();
    const timer = setInterval(() => this.#keepAlive().catch(fail), KEEP_ALIVE_MS);
    signal.addEventListener("abort", () => clearInterval(timer));
    const fail = (error: unknown): void =>
      signal.aborted ? undefined : this.#stop(messageOf(error));
    this.#read(this.#recent, signal).catch(fail);
  }

  #stop(farewell = ""): void {
    this.#reading?.abort();
    this.#reading = undefined;
    this.#recent = new Recent(0);
    for (const watcher of this.#watchers) {
      watcher.farewell = farewell;
      wake(watcher);
    }
    this.#watchers.clear();
  }

  async #read(recent: Recent, signal: AbortSignal): Promise<void> {
    // The pause lets views go on while there is much to read, and makes pages of many commits.
    for (;; await sleep(1)) {
      await this.revision.wait(recent.cursor, signal);
      const page = decodeChanges(await this.service.readLocal(encodeChanges(recent.cursor)));
      if (signal.aborted) return;
      const commits = page.commits.map(share);
      recent.add(commits, page.cursor);
      const events = commits.flatMap(({ events }) => events);
      const position = { revision: page.cursor, events: 0 };
      for (const watcher of this.#watchers) {
        if (!watcher.wake || watcher.position.revision >= page.cursor) continue;
        if (events.some(({ key }) => key.startsWith(watcher.prefix))) wake(watcher);
        else watcher.position = position;
      }
    }
  }

  /** A replica that is cut off must not pass for one on which nothing happens. */
  async #keepAlive(): Promise<void> {
    const { problem } = await this.service.status();
    if (problem && !this.#wasReady) {
      throw new SwleError("unavailable", `${problem}; resume at another replica`);
    }
    this.#wasReady = !problem;
    for (const watcher of this.#watchers) {
      watcher.owesKeepAlive = true;
      wake(watcher);
    }
  }
}

function wake(watcher: Watcher): void {
  watcher.wake?.();
  watcher.wake = undefined;
}
