import { Buffer } from "node:buffer";
import type { Context, Hono } from "hono";
import { decodeDelete, decodeGet, decodeIncrement } from "../core/store/operations.ts";
import { encodeDelete, encodeGet, encodeIncrement, encodePut } from "../core/store/operations.ts";
import { MAX_VALUE_BYTES, parseInteger } from "../core/store/operations.ts";
import { SwleError } from "../core/errors.ts";
import type { Calls } from "./calls.ts";
import type { Bodies } from "./intake.ts";
import { bytesResponse, errorResponse, jsonResponse } from "./responses.ts";

const PREFIX = "/v1/kv/";
const INCREMENT = "/increment";

/** From the URL as it was sent, because a key is bytes and need not be UTF-8. */
function keyOf(c: Context, suffix = ""): Uint8Array {
  const path = c.req.url.split("?", 1)[0]!;
  const start = path.indexOf(PREFIX);
  const text = start < 0 ? "" : path.slice(start + PREFIX.length, path.length - suffix.length);
  if (/%(?![0-9a-f]{2})/i.test(text)) {
    throw new SwleError("invalid", "the key has a stray %; write it as %25");
  }
  const latin1 = Buffer.from(text).toString("latin1")
    .replace(/%(..)/g, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
  return Buffer.from(latin1, "latin1");
}

export function addKeyRoutes(app: Hono, calls: Calls, bodies: Bodies): void {
  app.put(`${PREFIX}*`, (c) =>
    bodies.use(c, MAX_VALUE_BYTES, async (value, signal) => {
      const { height } = await calls.write(c, encodePut(keyOf(c), value), signal);
      return jsonResponse({ height });
    }));

  app.get(`${PREFIX}*`, async (c) => {
    const value = decodeGet(await calls.read(c, encodeGet(keyOf(c))));
    return value ? bytesResponse(value) : errorResponse("not_found", "there is no such key");
  });

  app.delete(`${PREFIX}*`, async (c) => {
    const { height, result } = await calls.write(c, encodeDelete(keyOf(c)));
    return jsonResponse({ deleted: decodeDelete(result), height });
  });

  app.post(`${PREFIX}:key{.+${INCREMENT}}`, async (c) => {
    const by = parseInteger(c.req.query("by")?.trim() ?? "1") ?? NaN;
    const { height, result } = await calls.write(c, encodeIncrement(keyOf(c, INCREMENT), by));
    return jsonResponse({ value: decodeIncrement(result), height });
  });
}
