import { Buffer, isUtf8 } from "node:buffer";
import type { Context, Hono } from "hono";
import type { ReplicaService } from "../actors/service.ts";
import { decodeAppend, decodeLogPage, encodeAppend } from "../core/store/operations.ts";
import { encodeReadLog, MAX_PAGE_ENTRIES, MAX_VALUE_BYTES } from "../core/store/operations.ts";
import { fromUtf8 } from "../core/wire/bytes.ts";
import { type Calls, queryNumber } from "./calls.ts";
import type { Bodies } from "./intake.ts";
import { LogWatch } from "./log_watch.ts";
import { jsonResponse } from "./responses.ts";

const MAX_WAIT_SECONDS = 60;

function describeEntry(index: number, entry: Uint8Array): object {
  if (isUtf8(entry)) return { index, text: fromUtf8(entry) };
  return { index, base64: Buffer.from(entry).toString("base64") };
}

export function addLogRoutes(
  app: Hono,
  service: ReplicaService,
  calls: Calls,
  bodies: Bodies,
): void {
  const watch = new LogWatch(service);
  const waitMsOf = (c: Context): number =>
    1000 * Math.min(MAX_WAIT_SECONDS, queryNumber(c, "wait", 0));

  app.post("/v1/log", (c) =>
    bodies.use(c, MAX_VALUE_BYTES, async (entry, signal) => {
      const { height, result } = await calls.write(c, encodeAppend(entry), signal);
      return jsonResponse({ index: decodeAppend(result), height });
    }));

  app.get("/v1/log", async (c) => {
    const from = queryNumber(c, "from", 0);
    const operation = encodeReadLog(from, queryNumber(c, "limit", MAX_PAGE_ENTRIES));
    const waitMs = waitMsOf(c);
    if (waitMs > 0) {
      const length = await watch.wait(c, from, waitMs);
      // A linearizable read may fall back on a block, and an idle cluster is to stay idle.
      if (length <= from) return jsonResponse({ entries: [], next: from, length });
    }
    const page = decodeLogPage(await calls.read(c, operation));
    const entries = page.entries.map((entry, i) => describeEntry(from + i, entry));
    return jsonResponse({ entries, next: from + entries.length, length: page.length });
  });

  app.get("/v1/log/length", async (c) => {
    const length = await watch.wait(c, queryNumber(c, "above", 0), waitMsOf(c));
    return jsonResponse({ length });
  });
}
