import type { Hono } from "hono";
import { jsonResponse } from "../responses.ts";
import { ADDRESSEE, type Content, nameOf, type Route, ROUTES } from "./routes.ts";
import { ref, SCHEMAS, TEXT } from "./schemas.ts";

const ETAG = { ETag: { description: "The key's version; none in format 1", schema: TEXT } };
const NOT_MODIFIED = "304";

/** Serves an OpenAPI 3.1 description of the routes that `app` has. */
export function addDescription(app: Hono): void {
  app.get("/openapi.json", () => jsonResponse(describeApi(new Set(app.routes.map(nameOf)))));
}

function describeApi(served: ReadonlySet<string>): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const [name, route] of Object.entries(ROUTES)) {
    const [method, path] = name.split(" ") as [string, string];
    if (served.has(name)) (paths[path] ??= {})[method.toLowerCase()] = describeRoute(path, route);
  }
  return {
    openapi: "3.1.0",
    info: {
      title: "swle client API",
      version: "1",
      description: "One replica of a Byzantine fault tolerant log and key-value store.",
      license: { name: "MIT", identifier: "MIT" },
    },
    servers: [{ url: "." }],
    // On loopback no token is needed.
    security: [{ token: [] }, {}],
    paths,
    components: {
      schemas: SCHEMAS,
      securitySchemes: { token: { type: "http", scheme: "bearer" } },
    },
  };
}

function describeRoute(path: string, route: Route): object {
  const { id: operationId, summary, body, answer, hasEtag, statuses = {} } = route;
  const parameters = { ...route.parameters, ...path.startsWith("/v1/") && ADDRESSEE };
  const error = contentOf({ "application/json": ref("Error") });
  const own = Object.entries(statuses).map(([status, description]) => [
    status,
    status === NOT_MODIFIED ? { description, headers: ETAG } : { description, content: error },
  ]);
  return {
    operationId,
    summary,
    parameters: Object.entries(parameters).map(([name, parameter]) => ({ name, ...parameter })),
    requestBody: body && { required: true, content: contentOf(body) },
    responses: {
      200: { description: "Done", headers: hasEtag ? ETAG : undefined, content: contentOf(answer) },
      ...Object.fromEntries(own),
      default: { description: "An error, which names its cause", content: error },
    },
  };
}

function contentOf(content: Content): object {
  return Object.fromEntries(Object.entries(content).map(([type, schema]) => [type, { schema }]));
}
