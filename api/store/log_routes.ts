import type { Hono } from "hono";
import { decodeAppend, decodeLogPage, encodeAppend } from "../../core/store/operations.ts";
import { decodeTrimLog, encodeReadLog, encodeTrimLog } from "../../core/store/operations.ts";
import { MAX_PAGE_ENTRIES, MAX_VALUE_BYTES } from "../../core/store/operations.ts";
import { queryNumber, wholeNumber } from "../calls.ts";
import { Gauge, waitMsOf } from "../gauge.ts";
import { jsonResponse } from "../responses.ts";
import { demandVersions } from "./format.ts";
import type { Parts } from "./parts.ts";
import { describeBytes } from "./spelling.ts";

export function addLogRoutes(app: Hono, { service, calls, bodies }: Parts): void {
  const logLength = new Gauge(
    service,
    async () => decodeLogPage(await service.readLocal(encodeReadLog(0, 0))).length,
  );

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
      const length = await logLength.poll(c, from, waitMs);
      // A linearizable read may fall back on a block, and an idle cluster is to stay idle.
      if (length <= from) return jsonResponse({ entries: [], next: from, length });
    }
    const page = decodeLogPage(await calls.read(c, operation));
    const entries = page.entries.map((entry, i) => ({ index: from + i, ...describeBytes(entry) }));
    return jsonResponse({ entries, next: from + entries.length, length: page.length });
  });

  app.delete("/v1/log", async (c) => {
    demandVersions(service);
    const before = wholeNumber("before", c.req.query("before") ?? "");
    const { height, result } = await calls.write(c, encodeTrimLog(before));
    return jsonResponse({ first: decodeTrimLog(result), height });
  });

  app.get("/v1/log/length", async (c) => {
    const length = await logLength.poll(c, queryNumber(c, "above", 0), waitMsOf(c));
    return jsonResponse({ length });
  });
}
