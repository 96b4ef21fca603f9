import { Buffer } from "node:buffer";
import { setTimeout as sleep } from "node:timers/promises";
import type { Hono } from "hono";
import type { ReplicaService } from "../../actors/service.ts";
import { SwleError } from "../../core/errors.ts";
import { exportSteps } from "../../core/store/export/exporter.ts";
import { Importer } from "../../core/store/export/importer.ts";
import { encodeUsage } from "../../core/store/queries.ts";
import { Budget } from "../budget.ts";
import { addressOf, Wait } from "../caller.ts";
import { queryFlag } from "../calls.ts";
import { Outlet, slicesOf } from "../outlet.ts";
import { jsonResponse } from "../responses.ts";
import { linesOf } from "./body_lines.ts";
import { demandVersions } from "./format.ts";
import type { Parts } from "./parts.ts";

/** Of each kind, since each holds megabytes. */
export const MAX_TRANSFERS = 2;
/** For how long a transfer that makes no progress keeps its place from a newcomer. */
const STALL_MS = 5000;
const CROWDED = new SwleError("overloaded", "too many exports or imports run; try another replica");

export function addExportRoutes(app: Hono, { service, calls }: Parts): void {
  const exports = new Budget(MAX_TRANSFERS, STALL_MS);
  const imports = new Budget(MAX_TRANSFERS, STALL_MS);

  app.get("/v1/export", async (c) => {
    demandVersions(service);
    // The local state only moves on, so after this read it has every write that was answered.
    await calls.read(c, encodeUsage());
    return new Outlet(c, exports, CROWDED).respond(exportSlices(service), "application/x-ndjson");
  });

  app.post("/v1/import", async (c) => {
    demandVersions(service);
    if (c.req.header("idempotency-key") !== undefined) {
      throw new SwleError("invalid", "an import takes no Idempotency-Key; it can be run again");
    }
    using wait = new Wait(c);
    const place = imports.claim(addressOf(c), 1, () => wait.abort(CROWDED));
    if (!place) throw CROWDED;
    const importer = new Importer(service.committee.settings.batch, queryFlag(c, "keysOnly"));
    try {
      for await (const line of linesOf(c, wait)) {
        const steps = importer.push(line);
        for (let step = steps.next(); !step.done;) {
          const { way, operations } = step.value;
          const results = way === "query"
            ? await Promise.all(operations.map((operation) => calls.read(c, operation)))
            : (await calls.execute(c, operations, wait.signal)).results;
          place.renew();
          step = steps.next(results);
        }
      }
      return jsonResponse(importer.finish());
    } catch (error) {
      if (!(error instanceof SwleError)) throw error;
      // 429 would say that nothing was done.
      const code = error.code === "overloaded" ? "unavailable" : error.code;
      throw new SwleError(code, `${error.message} (earlier lines may have been imported)`);
    } finally {
      place.release();
    }
  });
}

async function* exportSlices(service: ReplicaService): AsyncGenerator<Uint8Array, void> {
  const steps = exportSteps();
  try {
    for (let step = steps.next(); !step.done;) {
      if (step.value instanceof Uint8Array) {
        // Leaves the views their turn, however fast the caller reads.
        await sleep(1);
        step = steps.next(await service.readLocal(step.value));
      } else {
        yield* slicesOf(step.value.values().map((line) => Buffer.from(`${line}\n`)));
        step = steps.next();
      }
    }
  } catch (error) {
    if (!(error instanceof SwleError)) throw error;
    // The status has been sent, so the cause stands in place of the last line.
    const { code, message } = error;
    yield Buffer.from(`${JSON.stringify({ error: { code, message } })}\n`);
    throw error;
  }
}
