import type { Context, Hono } from "hono";
import { SwleError } from "../../core/errors.ts";
import { decodeDelete, decodeGet, decodeIncrement } from "../../core/store/operations.ts";
import { encodeDelete, encodeGet, encodeIncrement } from "../../core/store/operations.ts";
import { decodeVersion, encodePut, encodeVersionedPut } from "../../core/store/operations.ts";
import { MAX_VALUE_BYTES, parseInteger } from "../../core/store/operations.ts";
import { decodeEntry, encodeGetEntry } from "../../core/store/queries.ts";
import { decodeTransaction, encodeTransaction, type Write } from "../../core/store/transactions.ts";
import { bytesResponse, errorResponse, jsonResponse } from "../responses.ts";
import { checksOf, conflict, isConditional, isHeld } from "./conditions.ts";
import { demandVersions, hasVersions } from "./format.ts";
import type { Parts } from "./parts.ts";
import { etagOf, percentDecoded, ttlMsOf } from "./spelling.ts";

const PREFIX = "/v1/kv/";
const INCREMENT = "/increment";

/** From the URL as it was sent. */
function keyOf(c: Context, suffix = ""): Uint8Array {
  const path = c.req.url.split("?", 1)[0]!;
  const start = path.indexOf(PREFIX);
  const text = start < 0 ? "" : path.slice(start + PREFIX.length, path.length - suffix.length);
  return percentDecoded("the key", text);
}

function absent(): Response {
  return errorResponse("not_found", "there is no such key");
}

function written(height: number, version: number): Response {
  return jsonResponse({ height, version: `${version}` }, 200, etagOf(version));
}

export function addKeyRoutes(app: Hono, { service, calls, bodies }: Parts): void {
  const writeIf = async (c: Context, key: Uint8Array, write: Write, signal?: AbortSignal) => {
    demandVersions(service);
    const operation = encodeTransaction({ checks: checksOf(c, key), writes: [write] });
    const { height, result } = await calls.write(c, operation, signal);
    const outcome = decodeTransaction(result);
    if (!outcome.ok) throw conflict();
    return { height, ...outcome };
  };

  app.put(`${PREFIX}*`, (c) =>
    bodies.use(c, MAX_VALUE_BYTES, async (value, signal) => {
      const [key, ttl] = [keyOf(c), c.req.query("ttl")];
      if (ttl !== undefined || isConditional(c)) {
        const write = { put: key, value, ttlMs: ttlMsOf(ttl) };
        const { height, version } = await writeIf(c, key, write, signal);
        return written(height, version);
      }
      if (hasVersions(service)) {
        try {
          const { height, result } = await calls.write(c, encodeVersionedPut(key, value), signal);
          return written(height, decodeVersion(result));
        } catch (error) {
          // Its idempotency key may be taken by the same put, as it was sent before the upgrade.
          const isInvalid = error instanceof SwleError && error.code === "invalid";
          if (!isInvalid || !c.req.header("idempotency-key")) throw error;
        }
      }
      const { height } = await calls.write(c, encodePut(key, value), signal);
      return jsonResponse({ height });
    }));

  app.get(`${PREFIX}*`, async (c) => {
    if (isConditional(c)) demandVersions(service);
    if (!hasVersions(service)) {
      const value = decodeGet(await calls.read(c, encodeGet(keyOf(c))));
      return value ? bytesResponse(value) : absent();
    }
    const entry = decodeEntry(await calls.read(c, encodeGetEntry(keyOf(c))));
    if (!entry) return absent();
    const etag = etagOf(entry.version);
    if (isHeld(c, entry.version)) return new Response(null, { status: 304, headers: [etag] });
    return bytesResponse(entry.value, etag);
  });

  app.delete(`${PREFIX}*`, async (c) => {
    const key = keyOf(c);
    if (isConditional(c)) {
      const { height, deleted } = await writeIf(c, key, { delete: key });
      return jsonResponse({ deleted: deleted > 0, height });
    }
    const { height, result } = await calls.write(c, encodeDelete(key));
    return jsonResponse({ deleted: decodeDelete(result), height });
  });

  app.post(`${PREFIX}:key{.+${INCREMENT}}`, async (c) => {
    const by = parseInteger(c.req.query("by")?.trim() ?? "1") ?? NaN;
    const { height, result } = await calls.write(c, encodeIncrement(keyOf(c, INCREMENT), by));
    return jsonResponse({ value: decodeIncrement(result), height });
  });
}
