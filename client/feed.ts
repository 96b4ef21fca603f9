import { SwleError } from "../core/errors.ts";
import type { Follower } from "./follower.ts";
import { awaitGrowth, type Gauge } from "./growth.ts";
import { backOff, scoped } from "./waiting.ts";

/** Something that grows at its end, and is read in confirmed pages: the log, or the history. */
export interface Feed<T> {
  /** Tells where the end is. */
  readonly gauge: Gauge;
  /** Where to begin, if that is known. */
  readonly from?: number;
  read(cursor?: number): Promise<{ items: readonly T[]; cursor: number; end: number }>;
}

/** Reads page after page, and waits at the end. It outlasts outages, and ends on abort. */
export async function* follow<T>(
  { era, roster }: Follower,
  feed: Feed<T>,
  signal?: AbortSignal,
): AsyncGenerator<T, void> {
  const ended = (): boolean => roster.closed.aborted || !!signal?.aborted;
  let cursor = feed.from;
  const wait = (stop: AbortSignal): Promise<void> => awaitGrowth(roster, feed.gauge, cursor!, stop);
  for (let caughtUp = false; !ended();) {
    era.throwIfAborted();
    let page;
    try {
      if (caughtUp) await scoped(roster.runtime, [era, signal], undefined, wait);
      page = await feed.read(cursor);
    } catch (error) {
      const code = error instanceof SwleError ? error.code : undefined;
      if (ended() || code === "unavailable" || code === "expired") continue;
      if (code !== "overloaded") throw error;
      await backOff(roster.runtime, 0, roster.closed);
      continue;
    }
    for (const item of page.items) if (!ended() && !era.aborted) yield item;
    cursor = page.cursor;
    caughtUp = cursor >= page.end;
  }
}
