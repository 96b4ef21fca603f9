import { type Context, Hono } from "hono";
import type { ReplicaService } from "../actors/service.ts";
import type { Signer } from "../core/wire/signer.ts";
import { localAccess, tokenAccess } from "./access.ts";
import { checkAddressee } from "./addressee.ts";
import { Calls } from "./calls.ts";
import { addEpochRoutes } from "./epoch_routes.ts";
import { Bodies } from "./intake.ts";
import { addDescription } from "./openapi/document.ts";
import { addRequestRoutes } from "./request_routes.ts";
import { errorResponse, responseTo } from "./responses.ts";
import { addStatusRoutes } from "./status_routes.ts";
import { addExportRoutes } from "./store/export_routes.ts";
import { addKeyRoutes } from "./store/key_routes.ts";
import { addListRoute } from "./store/list_route.ts";
import { addLogRoutes } from "./store/log_routes.ts";
import { addTransactionRoute } from "./store/transaction_route.ts";
import { refuseUnsupported } from "./unsupported.ts";
import { addWatchRoutes } from "./watch/routes.ts";

const STORE_ROUTES = [
  addKeyRoutes,
  addListRoute,
  addTransactionRoute,
  addWatchRoutes,
  addLogRoutes,
  addExportRoutes,
];

/** What the client API serves, and to whom. */
export interface ApiOptions {
  /** The replica. */
  readonly service: ReplicaService;
  /** Its key, which signs receipts. */
  readonly signer: Pick<Signer, "sign">;
  /** The file that it started from, whose host names stay good beside those of `service.cluster`. */
  readonly cluster?: { readonly replicas: readonly { readonly api: string }[] };
  /** What callers must present. Without one, listen on loopback only. */
  readonly token?: string;
  /** Where no `token` is demanded, the one with which pages of other origins may call. */
  readonly pageToken?: string;
  /** False leaves out the routes of the built-in store, for a state machine of one's own. */
  readonly keyValue?: boolean;
  /** Adds routes behind the same guards. */
  readonly extend?: (app: Hono) => void;
}

/** The client API of one replica. */
export function createApi(options: ApiOptions): Hono {
  const { service, signer, cluster, token, pageToken, keyValue = true, extend } = options;
  const app = new Hono({ getPath: rawPath });
  const calls = new Calls(service);
  const bodies = new Bodies();
  const isKnownAs = (hostname: string): boolean =>
    [cluster, service.cluster].some((it) =>
      it?.replicas.some(({ api }) => URL.parse(api)?.hostname === hostname)
    );
  app.use(token === undefined ? localAccess(isKnownAs, pageToken) : tokenAccess(token));
  app.use(checkAddressee(service), refuseUnsupported);
  addRequestRoutes(app, service, signer, calls, bodies);
  addEpochRoutes(app, service, calls, bodies);
  addStatusRoutes(app, service);
  if (keyValue) { for (const add of STORE_ROUTES) add(app, { service, calls, bodies }); }
  addDescription(app);
  extend?.(app);
  app.notFound((c) => unrouted(app, c));
  app.onError(responseTo);
  return app;
}

/** Hono would decode the path, and its wildcards then miss a key that has a newline. */
function rawPath({ url }: Request): string {
  const start = url.indexOf("/", url.indexOf("//") + 2);
  const query = url.indexOf("?", start);
  return url.slice(start, query < 0 ? undefined : query);
}

function unrouted(app: Hono, { req }: Context): Response {
  const allowed = ["GET", "PUT", "POST", "DELETE"].filter((method) =>
    method !== req.method &&
    app.router.match(method, req.path)[0].some(([[, route]]) => route.method === method)
  ).join(", ");
  if (!allowed) return errorResponse("not_found", "there is no such route; try /v1/status");
  const response = errorResponse("method_not_allowed", `this route takes ${allowed}`);
  response.headers.set("allow", allowed);
  return response;
}
