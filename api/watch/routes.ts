import type { Hono } from "hono";
import { SwleError } from "../../core/errors.ts";
import { decodeUsage, encodeChanges, encodeUsage } from "../../core/store/queries.ts";
import { Budget } from "../budget.ts";
import { queryNumber } from "../calls.ts";
import { Gauge, waitMsOf } from "../gauge.ts";
import { Outlet } from "../outlet.ts";
import { jsonResponse } from "../responses.ts";
import { demandVersions } from "../store/format.ts";
import type { Parts } from "../store/parts.ts";
import { bufferOf, queryBytes } from "../store/spelling.ts";
import { gone, parsePosition } from "./events.ts";
import { Feed } from "./feed.ts";

/** Below the limit on connections, so that watchers cannot crowd out writers. */
export const MAX_WATCHES = 1536;
const CROWDED = new SwleError("overloaded", "too many callers watch keys; try another replica");

export function addWatchRoutes(app: Hono, { service, calls }: Parts): void {
  const revision = new Gauge(
    service,
    async () => decodeUsage(await service.readLocal(encodeUsage())).revision,
  );
  const feed = new Feed(service, revision);
  const places = new Budget(MAX_WATCHES, Infinity);

  app.get("/v1/revision", async (c) => {
    demandVersions(service);
    const above = queryNumber(c, "above", 0);
    return jsonResponse({ revision: await revision.poll(c, above, waitMsOf(c)) });
  });

  app.get("/v1/watch", async (c) => {
    demandVersions(service);
    const prefix = queryBytes(c, "prefix") ?? new Uint8Array();
    // Refuses a prefix that is too long while there is still a status to say so with.
    encodeChanges(0, { prefix });
    // A browser that reconnects sends the header, beside the URL with which it began.
    const id = c.req.header("last-event-id") || c.req.query("after");
    const asked = id ? parsePosition(id, service.committee.charter.history) : undefined;
    const { revision: present, oldestRevision } = decodeUsage(await calls.read(c, encodeUsage()));
    const position = asked ?? { revision: present, events: 0 };
    if (position.revision < oldestRevision) {
      throw gone(`changes up to revision ${oldestRevision} are no longer kept`);
    }
    if (position.revision + Math.sign(position.events) > present) {
      throw gone(`the store is at revision ${present}, and has never reached ${id}`);
    }
    const outlet = new Outlet(c, places, CROWDED);
    const start = { prefix: bufferOf(prefix).toString("latin1"), position, present };
    return outlet.respond(feed.follow(outlet, start), "text/event-stream");
  });
}
