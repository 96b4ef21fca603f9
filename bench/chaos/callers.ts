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
export const RETRY_PAUSE_MS = 20;
/** How many acknowledged writes are sent again, as if the answer had been lost. */
const REPEATED_SHARE = 0.1;
const RETRIED_STATUSES = [410, 429, 503];
/** The errors that are answers. */
const NEGATIVE_STATUSES: Partial<Record<Call["type"], number>> = { get: 404, transact: 412 };

/** Rejects on an answer that no fault excuses. */
export type Caller = (call: Call, signal: AbortSignal) => Promise<Result | undefined>;

/** Whether a fault explains an error of the client library. */
export function isExcused(error: unknown, signal: AbortSignal): boolean {
  const code = error instanceof SwleError ? error.code : undefined;
  return signal.aborted || code === "unavailable" || code === "expired";
}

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
      case "transact": {
        const checks = call.checks
          .map(({ key, seen }) => ({ key, version: seen ? Number(seen.version) : null }));
        const writes = call.writes
          .map(({ key, value }) => value === null ? { delete: key } : { put: key, value });
        return (await client.transact({ checks, writes }, options)).ok;
      }
      case "list": {
        const { prefix, reverse, limit } = call;
        const { entries } = await client.list({ prefix, reverse, limit }, options);
        return entries.map(({ key, value, version }) => (
          { key: fromUtf8(key), value: fromUtf8(value), version: `${version}` }
        ));
      }
    }
  };
  return (call, signal) =>
    send(call, { signal }).catch((error) => {
      if (isExcused(error, signal)) return undefined;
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
      if (reply.status === 200 || reply.status === NEGATIVE_STATUSES[call.type]) return reply;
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
    if (call.type === "transact") return reply.status === 200;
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
    case "transact": {
      const checks = call.checks.map(({ key, seen }) => ({ key, version: seen?.version ?? null }));
      const writes = call.writes
        .map(({ key, value }) => value === null ? { delete: key } : { put: key, text: value });
      return ["POST", "/v1/transactions", JSON.stringify({ checks, writes })];
    }
    case "list": {
      const { prefix, reverse = false, limit = 1000 } = call;
      return ["GET", `/v1/keys?prefix=${prefix}&reverse=${reverse}&limit=${limit}`];
    }
  }
}

function resultOf({ type }: Call, text: string): Result {
  if (type === "get") return text;
  const { deleted, value, index, entries, length } = JSON.parse(text);
  const described: Record<"key" | "text" | "version", string>[] = entries;
  switch (type) {
    case "read-log":
      return { entries: described.map(({ text }) => text), length };
    case "list":
      return described.map(({ key, text, version }) => ({ key, value: text, version }));
    default:
      return deleted ?? value ?? index ?? null;
  }
}
