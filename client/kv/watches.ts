// All the watches of a database share one verified feed of its changes. Each keeps only the latest
// news of its keys, so a caller that has stalled costs a bounded amount and holds nobody up.

import { SwleError } from "../../core/errors.ts";
import type { Commit } from "../../core/store/queries.ts";
import { toHex } from "../../core/wire/bytes.ts";
import type { Client } from "../client.ts";
import { entryOf } from "./entries.ts";
import { MAX_WATCHED_DATABASES, MAX_WATCHERS, MAX_WATCHERS_PER_CONNECTION } from "./limits.ts";
import { encodeFrame, type Entry } from "./messages.ts";
import { rangeOf, type Reads, type Snapshot } from "./reads.ts";

/** Well below the idle timeouts of proxies and of Node's `fetch`. */
const PING_MS = 5000;

interface News {
  readonly entry: Entry | undefined;
  readonly version: number;
}

/** An entry as it was read would keep its whole page alive. */
function copyOf(entry: Entry | undefined): Entry | undefined {
  if (!entry) return undefined;
  const { key, value } = entry;
  return { ...entry, key: key.slice(), value: { ...value, data: value.data.slice() } };
}

/** Sets by name, none of them empty. */
class Groups<T> {
  readonly #sets = new Map<string, Set<T>>();

  get(name: string): ReadonlySet<T> | undefined {
    return this.#sets.get(name);
  }

  /** Returns the size of the set. */
  add(name: string, item: T): number {
    const set = this.#sets.get(name) ?? new Set();
    this.#sets.set(name, set);
    return set.add(item).size;
  }

  delete(name: string, item: T): void {
    const set = this.#sets.get(name);
    if (set?.delete(item) && set.size === 0) this.#sets.delete(name);
  }
}

class Watcher {
  /** Its keys in hex, which may repeat. */
  readonly ids: readonly string[];
  readonly #latest = new Map<string, News>();
  /** The feed may be behind the first read, or ahead of it. */
  #firstRevision = 0;
  #isDue = false;
  #isEnded = false;
  #wake = (): void => {};

  constructor(keys: readonly Uint8Array[]) {
    this.ids = keys.map(toHex);
  }

  begin({ ranges, revision }: Snapshot): void {
    this.ids.forEach((id, i) => {
      if ((this.#latest.get(id)?.version ?? 0) > revision) return;
      this.#latest.set(id, { entry: copyOf(ranges[i]![0]), version: revision });
    });
    this.#firstRevision = revision;
    this.#isDue = true;
  }

  tell(id: string, news: News): void {
    if (news.version <= this.#firstRevision) return;
    this.#latest.set(id, news);
    this.#isDue = true;
    this.#wake();
  }

  end(): void {
    this.#isEnded = true;
    this.#wake();
  }

  /** `undefined` once it has ended. */
  async nextFrame(): Promise<Uint8Array | undefined> {
    if (!this.#isDue && !this.#isEnded) {
      let ping;
      await new Promise<void>((resolve) => ping = setTimeout(this.#wake = resolve, PING_MS));
      clearTimeout(ping);
    }
    if (this.#isEnded) return undefined;
    const entries = this.#isDue ? this.ids.map((id) => this.#latest.get(id)!.entry) : undefined;
    this.#isDue = false;
    return encodeFrame(entries);
  }
}

class Feed {
  readonly watchers = new Set<Watcher>();
  /** Resolves to a revision after which no change is missed. */
  readonly started: Promise<number>;
  readonly #byKey = new Groups<Watcher>();
  readonly #stop = new AbortController();

  constructor(private readonly client: Client, private readonly space: string) {
    this.started = client.usage().then(({ revision }) => revision);
  }

  async run(): Promise<void> {
    const options = { after: await this.started, signal: this.#stop.signal };
    for await (const commit of this.client.watch({ space: this.space }, options)) {
      this.#spread(commit);
    }
  }

  stop(): void {
    this.#stop.abort();
    for (const watcher of this.watchers) watcher.end();
  }

  add(watcher: Watcher): void {
    this.watchers.add(watcher);
    for (const id of watcher.ids) this.#byKey.add(id, watcher);
  }

  remove(watcher: Watcher): void {
    this.watchers.delete(watcher);
    for (const id of watcher.ids) this.#byKey.delete(id, watcher);
  }

  /** In one turn, so that no frame shows half of a transaction. */
  #spread({ events, version }: Commit): void {
    for (const event of events) {
      const id = toHex(event.key);
      const watchers = this.#byKey.get(id);
      if (!watchers) continue;
      const entry = event.type === "put" ? copyOf(entryOf(event)) : undefined;
      for (const watcher of watchers) watcher.tell(id, { entry, version });
    }
  }
}

/** A stream that ends makes the client watch anew, so that is how every failure is mended. */
export class Watches {
  readonly #feeds = new Map<string, Feed>();
  readonly #byConnection = new Groups<Watcher>();

  constructor(
    private readonly client: Client,
    private readonly reads: Reads,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** `connection` tells apart those on which calls arrive, if the server does. */
  async open(
    space: string,
    keys: readonly Uint8Array[],
    connection?: string,
  ): Promise<ReadableStream<Uint8Array>> {
    const feed = this.#feedOf(space);
    const watcher = new Watcher(keys);
    feed.add(watcher);
    const leave = (): void => {
      watcher.end();
      feed.remove(watcher);
      if (connection) this.#byConnection.delete(connection, watcher);
      if (feed.watchers.size === 0) this.#drop(space, feed);
    };
    try {
      await feed.started;
      watcher.begin(await this.reads.read(space, keys.map(rangeOf)));
      // Only now, so that those which were cancelled just before have left.
      if (connection) this.#count(connection, watcher);
    } catch (error) {
      leave();
      throw error;
    }
    let isCancelled = false;
    return new ReadableStream({
      async pull(controller) {
        const frame = await watcher.nextFrame();
        if (frame) controller.enqueue(frame);
        else if (!isCancelled) {
          leave();
          controller.close();
        }
      },
      cancel() {
        isCancelled = true;
        leave();
      },
    }, { highWaterMark: 0 });
  }

  endAll(): void {
    for (const [space, feed] of this.#feeds) this.#drop(space, feed);
  }

  #count(connection: string, watcher: Watcher): void {
    const most = MAX_WATCHERS_PER_CONNECTION;
    if (this.#byConnection.add(connection, watcher) <= most) return;
    const remedy = "watch up to 10 keys with each, or open the database once more";
    throw new SwleError("too_large", `one Deno.Kv may have ${most} watches; ${remedy}`);
  }

  #feedOf(space: string): Feed {
    const known = this.#feeds.get(space);
    const watchers = [...this.#feeds.values()].reduce((sum, feed) => sum + feed.watchers.size, 0);
    if (watchers >= MAX_WATCHERS || !known && this.#feeds.size >= MAX_WATCHED_DATABASES) {
      const limit = `${MAX_WATCHERS} watches of ${MAX_WATCHED_DATABASES} databases`;
      throw new SwleError("overloaded", `a gateway serves ${limit}; cancel some, or add a gateway`);
    }
    if (known) return known;
    const feed = new Feed(this.client, space);
    this.#feeds.set(space, feed);
    feed.run().catch(this.onError).finally(() => this.#drop(space, feed));
    return feed;
  }

  #drop(space: string, feed: Feed): void {
    feed.stop();
    if (this.#feeds.get(space) === feed) this.#feeds.delete(space);
  }
}
