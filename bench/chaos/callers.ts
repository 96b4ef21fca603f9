// The two ways of calling a cluster. Each resolves to `undefined` if the outcome is unknown.

import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { fromUtf8 } from "../../core/wire/bytes.ts";
import { SwleError } from "../../core/errors.ts";
import type { Client } from "../../client/mod.ts";
import type { LocalCluster } from "../local_cluster.ts";
import type { Random } from "../../sim/random.ts";
import { type Call, isWrite, type Result } from "./history.ts";

/** Short, so that a retry often races the attempt before it. */
const ATTEMPT_MS = 700;
const RETRY_PAUSE_MS = 20;
/** How many acknowledged writes are sent again, as if the answer had been lost. */
const REPEATED_SHARE = 0.1;
const RETRIED_STATUSES = [410, 429, 503];

/** Rejects on an answer that no fault excuses. */
export type Caller = (call: Call, signal: AbortSignal) => Promise<Result | undefined>;

export function libraryCaller(client: Client): Caller {
  const send = async (call: Call, options: { signal: AbortSignal }): Promise<Result> => {
    switch (call.type) {
      case "put":
        await client.put(call.key, call.value, options);
        return null;
      case "get": {
        const value = await client.get(call.key, options);
        return value ? fromUtf8(value) : null;
      }
      case "delete":
        return client.delete(call.key, options);
      case "increment":
        return client.increment(call.key, call.by, options);
      case "append":
        return client.append(call.entry, options);
      case "read-log": {
        const { entries, length } = await client.readLog(call.from, options);
        return { entries: entries.map((entry) => fromUtf8(entry)), length };
      }
    }
  };
  return (call, signal) =>
    send(call, { signal }).catch((error) => {
      const code = error instanceof SwleError ? error.code : undefined;
      if (signal.aborted || code === "unavailable" || code === "expired") return undefined;
      throw error;
    });
}

/** Asks one replica after another, a write always with the same `Idempotency-Key`. */
export function httpCaller(local: LocalCluster, random: Random): Caller {
  const insist = async (call: Call, key: string, signal: AbortSignal) => {
    const [method, path, body] = requestOf(call);
    for (let turn = random.uint32(); !signal.aborted; await sleep(RETRY_PAUSE_MS)) {
      const id = local.ids[turn++ % local.ids.length]!;
      const reply = await local.request(id, path, {
        method,
        body,
        headers: isWrite(call) ? { "idempotency-key": key } : {},
        signal: AbortSignal.any([signal, AbortSignal.timeout(ATTEMPT_MS)]),
      }).then(async (response) => ({ status: response.status, text: await response.text() }))
        .catch(() => undefined);
      if (!reply || RETRIED_STATUSES.includes(reply.status)) continue;
      if (reply.status === 200 || (reply.status === 404 && call.type === "get")) return reply;
      throw new Error(`replica ${id} answered ${method} ${path}: ${reply.status} ${reply.text}`);
    }
    return undefined;
  };
  return async (call, signal) => {
    const key = crypto.randomUUID();
    const reply = await insist(call, key, signal);
    if (!reply) return undefined;
    if (isWrite(call) && random.chance(REPEATED_SHARE)) {
      const again = await insist(call, key, signal) ?? reply;
      if (!isDeepStrictEqual(again, reply)) {
        throw new Error(`${JSON.stringify(call)} got ${reply.text}, and repeated ${again.text}`);
      }
    }
    return reply.status === 404 ? null : resultOf(call, reply.text);
  };
}

function requestOf(call: Call): [method: string, path: string, body?: string] {
  switch (call.type) {
    case "put":
      return ["PUT", `/v1/kv/${call.key}`, call.value];
    case "get":
    case "delete":
      return [call.type.toUpperCase(), `/v1/kv/${call.key}`];
    case "increment":
      return ["POST", `/v1/kv/${call.key}/increment?by=${call.by}`];
    case "append":
      return ["POST", "/v1/log", call.entry];
    case "read-log":
      return ["GET", `/v1/log?from=${call.from}`];
  }
}

function resultOf({ type }: Call, text: string): Result {
  if (type === "get") return text;
  const { deleted, value, index, entries, length } = JSON.parse(text);
  if (type !== "read-log") {
    return { put: null, delete: deleted, increment: value, append: index }[type];
  }
  return { entries: entries.map((entry: { text: string }) => entry.text), length };
}
