// The two ways of watching keys. Each goes on through every fault, until it is stopped.

import { setTimeout as sleep } from "node:timers/promises";
import { createParser } from "eventsource-parser";
import type { Client } from "../../client/mod.ts";
import { chunksOf } from "../../client/response_body.ts";
import { fromUtf8 } from "../../core/wire/bytes.ts";
import type { Random } from "../../sim/random.ts";
import type { LocalCluster } from "../local_cluster.ts";
import { isExcused, RETRY_PAUSE_MS } from "./callers.ts";
import type { Seen } from "./history.ts";

/** A stream is given up after this long, since its replica may be frozen or cut off. */
const STREAM_MS = 1500;
/** After so many of its events a stream is dropped, also inside a transaction. */
const DROPPED_SHARE = 0.1;

export interface Listener {
  /** From now on it is owed every event. */
  onOpen(): void;
  onEvent(event: Omit<Seen, "atMs">): void;
}

/** Rejects on an answer that no fault excuses. */
export type Watcher = (prefix: string, listener: Listener, signal: AbortSignal) => Promise<void>;

export function libraryWatcher(client: Client): Watcher {
  return async (prefix, listener, signal) => {
    let after: number | undefined;
    while (after === undefined) {
      if (signal.aborted) return;
      after = await client.usage({ signal }).then(({ revision }) => revision, (error) => {
        if (isExcused(error, signal)) return undefined;
        throw error;
      });
    }
    listener.onOpen();
    for await (const { events } of client.watch({ prefix }, { after, signal })) {
      for (const event of events) {
        const value = event.type === "put" ? fromUtf8(event.value) : null;
        listener.onEvent({ key: fromUtf8(event.key), value, version: `${event.version}` });
      }
    }
  };
}

/** Resumes at one replica after another, with `Last-Event-ID`. */
export function httpWatcher(local: LocalCluster, random: Random): Watcher {
  return async (prefix, listener, stop) => {
    let lastId = "";
    for (; !stop.aborted; await sleep(RETRY_PAUSE_MS)) {
      const dropped = new AbortController();
      const signal = AbortSignal.any([stop, dropped.signal, AbortSignal.timeout(STREAM_MS)]);
      const parser = createParser({
        onId(id) {
          if (dropped.signal.aborted) return;
          if (!lastId) listener.onOpen();
          lastId = id;
        },
        onEvent({ data }) {
          if (dropped.signal.aborted) return;
          const { key, text = null, version } = JSON.parse(data);
          listener.onEvent({ key, value: text, version });
          if (random.chance(DROPPED_SHARE)) dropped.abort();
        },
      });
      const id = random.pick(local.ids);
      const headers: HeadersInit = lastId ? { "last-event-id": lastId } : {};
      const response = await local.request(id, `/v1/watch?prefix=${prefix}`, { headers, signal })
        .catch(() => undefined);
      if (response?.ok) {
        const [chunks, decoder] = [chunksOf(response, signal), new TextDecoder()];
        for (let bytes; (bytes = (await chunks.next().catch(() => undefined))?.value);) {
          parser.feed(decoder.decode(bytes, { stream: true }));
        }
      } else if (response) {
        const text = await response.text().catch(() => "");
        if (response.status === 429 || response.status === 503) continue;
        throw new Error(
          `replica ${id} refused a watch after ${lastId}: ${response.status} ${text}`,
        );
      }
    }
  };
}
