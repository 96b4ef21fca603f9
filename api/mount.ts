// The client API inside a service's own server.

import { type Context, Hono } from "hono";
import { type CallerBindings, GONE } from "./caller.ts";
import { StreamedResponse } from "./responses.ts";

const API_ROUTES = ["/v1/*", "/healthz", "/readyz"];
/** What stands before a route of the client API, which is wherever the service mounted it. */
const MOUNT_PATH = /^.*(?=\/(v1\/|healthz$|readyz$))/;
/** `Deno.serve` prints a notice once a request's signal is read, so only long waits read it. */
const WATCH_CALLER_AFTER_MS = 1000;

/** Routes that pass requests on to `api`, under whatever path they are mounted. */
export function mountable(api: Hono): Hono {
  const routes = new Hono();
  for (const route of API_ROUTES) routes.all(route, (c) => forward(api, c));
  return routes;
}

async function forward(api: Hono, { req: { raw }, env }: Context): Promise<Response> {
  const url = new URL(raw.url);
  url.pathname = url.pathname.replace(MOUNT_PATH, "");
  const gone = new AbortController();
  const timer = setTimeout(() => {
    if (raw.signal.aborted) gone.abort(GONE);
    else raw.signal.addEventListener("abort", () => gone.abort(GONE));
  }, WATCH_CALLER_AFTER_MS);
  const isHead = raw.method === "HEAD";
  const { headers, body } = raw;
  const init = { method: isHead ? "GET" : raw.method, headers, body, signal: gone.signal };
  const caller: CallerBindings = { address: env?.remoteAddr?.hostname };
  try {
    const response = await api.fetch(new Request(url, init), caller);
    if (!isHead) return response;
    // Hono drops the body of an answer to HEAD before any server can measure it.
    if (response instanceof StreamedResponse) await response.body!.cancel();
    else response.headers.set("content-length", `${(await response.bytes()).length}`);
    return new Response(null, response);
  } finally {
    clearTimeout(timer);
  }
}
