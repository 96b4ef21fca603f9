// A caller whose condition is ignored believes that it held. So each route under `/v1` refuses
// whatever its description does not name.

import type { Context, MiddlewareHandler } from "hono";
import { matchedRoutes } from "hono/route";
import { SwleError } from "../core/errors.ts";
import { ADDRESSEE, nameOf, type Route, ROUTES } from "./openapi/routes.ts";

/** The headers that would change what a call does, if it heeded them. */
const CONDITIONS = [
  "if-match",
  "if-none-match",
  "if-modified-since",
  "if-unmodified-since",
  "if-range",
  "if",
  "content-range",
];
const FLAG_VALUES = ["", "true", "1", "false", "0"];
const MAX_SHOWN_LENGTH = 40;

export const refuseUnsupported: MiddlewareHandler = (c, next) => {
  const hasQuery = c.req.url.includes("?");
  const { headers } = c.req.raw;
  const conditions = CONDITIONS.filter((name) => headers.has(name));
  const route = (hasQuery || conditions.length > 0) && routeOf(c);
  if (route) {
    checkConditions(conditions, route);
    if (hasQuery) checkQuery(c, route);
  }
  return next();
};

function routeOf(c: Context): Route | undefined {
  const matched = matchedRoutes(c).find(({ method }) => method !== "ALL");
  return matched?.path.startsWith("/v1/") ? ROUTES[nameOf(matched)] : undefined;
}

function checkConditions(given: readonly string[], { parameters = {} }: Route): void {
  const known = Object.keys(parameters).map((name) => name.toLowerCase());
  const unknown = given.find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const remedy = "conditions go in If-Match or If-None-Match on a key, or in /v1/transactions";
  throw new SwleError("invalid", `this route does not support the header ${unknown}; ${remedy}`);
}

function checkQuery(c: Context, { parameters = {} }: Route): void {
  const own = Object.keys(parameters).filter((name) => parameters[name]!.in === "query");
  const seen = new Set<string>();
  for (const [name, value] of new URLSearchParams(c.req.url.slice(c.req.url.indexOf("?") + 1))) {
    if (!own.includes(name) && !Object.hasOwn(ADDRESSEE, name)) {
      const shown = JSON.stringify(name.slice(0, MAX_SHOWN_LENGTH));
      const remedy = own.length > 0 ? `it takes ${own.join(", ")}` : "leave it out";
      const hint = /^(prev|cas$)/i.test(name) ? ". To compare and swap, send If-Match" : "";
      throw new SwleError("invalid", `this route has no parameter ${shown}; ${remedy}${hint}`);
    }
    if (seen.has(name)) throw new SwleError("invalid", `${name} is given twice; give it once`);
    if (parameters[name]?.schema.type === "boolean" && !FLAG_VALUES.includes(value)) {
      throw new SwleError("invalid", `${name} must be true or false, or have no value`);
    }
    seen.add(name);
  }
}
