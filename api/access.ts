// Who may call. A bearer token proves intent wherever it comes from. Being on the machine, or a
// password that the browser remembers, does not: any open web page could borrow those.

import { Buffer } from "node:buffer";
import { timingSafeEqual } from "node:crypto";
import type { Context, MiddlewareHandler } from "hono";
import { SwleError } from "../core/errors.ts";
import { errorResponse } from "./responses.ts";

const PREFLIGHT_HEADERS = {
  "access-control-allow-origin": "*",
  "access-control-allow-methods": "GET, HEAD, PUT, POST, DELETE",
  "access-control-allow-headers":
    "authorization, content-type, idempotency-key, if-match, if-none-match, last-event-id, " +
    "traceparent, tracestate, baggage",
  "access-control-allow-private-network": "true",
  "access-control-max-age": "7200",
};

function isProbe(c: Context): boolean {
  return c.req.path === "/healthz" || c.req.path === "/readyz";
}

/** Whether a browser made the request on behalf of a page of another origin. */
function isForeign(c: Context): boolean {
  const site = c.req.header("sec-fetch-site");
  if (site === "same-origin" || site === "none") return false;
  // Following a link to the dashboard changes nothing, and shows the linking page nothing.
  if (site) {
    const opened = c.req.header("sec-fetch-dest") === "document";
    return !(opened && c.req.method === "GET" && c.req.path === "/");
  }
  const origin = c.req.header("origin");
  return origin !== undefined && URL.parse(origin)?.host !== hostOf(c);
}

function hostOf(c: Context): string {
  return (c.req.header("host") ?? new URL(c.req.url).host).toLowerCase();
}

/** Names that no stranger's DNS can point at this machine. */
const UNBINDABLE = /^(\d+\.\d+\.\d+\.\d+|\[[0-9a-f:.]+\]|([a-z0-9-]+\.)*localhost)$/;

/**
 * For an API that demands no token. `isKnownAs` admits further names for it. Pages of other
 * origins get in with `pageToken` alone.
 */
export function localAccess(
  isKnownAs: (hostname: string) => boolean,
  pageToken?: string,
): MiddlewareHandler {
  const pageAccess = pageToken === undefined ? undefined : tokenAccess(pageToken);
  return async (c, next) => {
    const foreign = isForeign(c);
    if (foreign && pageAccess) return await pageAccess(c, next);
    if (isProbe(c)) return await next();
    const hostname = hostOf(c).replace(/:\d*$/, "");
    if (!UNBINDABLE.test(hostname) && !isKnownAs(hostname)) {
      const remedy = "use localhost, an IP address or the address in cluster.json";
      return errorResponse("forbidden", `the Host header is not this replica's; ${remedy}`);
    }
    if (foreign) {
      return errorResponse("forbidden", "pages of other origins need a replica that has a token");
    }
    return await next();
  };
}

export function tokenAccess(token: string): MiddlewareHandler {
  if (!/^[!-~]+$/.test(token)) {
    throw new SwleError("configuration", "the API token must be printable ASCII with no spaces");
  }
  const expected = Buffer.from(token);
  const matches = (given: Buffer): boolean => {
    const sameLength = given.length === expected.length;
    return timingSafeEqual(sameLength ? given : expected, expected) && sameLength;
  };
  return async (c, next) => {
    if (c.req.method === "OPTIONS" && c.req.header("access-control-request-method")) {
      return new Response(null, { status: 204, headers: PREFLIGHT_HEADERS });
    }
    const [, scheme, credentials = ""] =
      /^(\w+) +(\S+)$/.exec(c.req.header("authorization") ?? "") ??
        [];
    if (scheme?.toLowerCase() === "bearer") {
      if (isProbe(c) || matches(Buffer.from(credentials))) await next();
      else c.res = challenge("Bearer", "the token is wrong; use the one that `swle init` made");
      if (c.req.header("origin")) {
        c.res.headers.set("access-control-allow-origin", "*");
        c.res.headers.set("access-control-expose-headers", "etag, retry-after");
      }
      return;
    }
    if (isProbe(c)) return await next();
    if (isForeign(c)) {
      return errorResponse("forbidden", "pages of other origins must send a bearer token");
    }
    const pair = Buffer.from(scheme?.toLowerCase() === "basic" ? credentials : "", "base64");
    if (matches(pair.subarray(pair.indexOf(":") + 1))) return await next();
    const remedy = "send `Authorization: Bearer TOKEN`, or give it as the password in a browser";
    return challenge("Basic", `this API needs its token; ${remedy}`);
  };
}

function challenge(scheme: string, message: string): Response {
  const response = errorResponse("unauthorized", message);
  response.headers.set("www-authenticate", `${scheme} realm="swle"`);
  return response;
}
