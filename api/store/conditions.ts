// `If-Match` and `If-None-Match`, as in section 13 of RFC 9110.

import type { Context } from "hono";
import { SwleError } from "../../core/errors.ts";
import type { Check } from "../../core/store/transactions.ts";
import { parseVersion } from "./spelling.ts";

const WEAK = /^W\//;

function tagsOf(c: Context, header: string): string[] | undefined {
  return c.req.header(header)?.split(",").map((tag) => tag.trim());
}

export function isConditional({ req }: Context): boolean {
  return req.header("if-match") !== undefined || req.header("if-none-match") !== undefined;
}

export function conflict(): SwleError {
  return new SwleError("conflict", "the key does not meet the condition; read it again");
}

/** The conditions of a write. */
export function checksOf(c: Context, key: Uint8Array): Check[] {
  const [match, noneMatch] = [tagsOf(c, "if-match"), tagsOf(c, "if-none-match")];
  if (match && (match.length > 1 || match[0] === "")) {
    throw new SwleError(
      "invalid",
      "If-Match on a write takes one version, or *; send the key's ETag",
    );
  }
  if (noneMatch && noneMatch.join() !== "*") {
    throw new SwleError("invalid", "If-None-Match on a write takes only *; or use If-Match");
  }
  const checks: Check[] = noneMatch ? [{ key, version: null }] : [];
  if (match) checks.push({ key, version: match[0] === "*" ? "any" : parseVersion(match[0]!) });
  return checks;
}

/** Whether the caller of a read holds this version already. Throws if its `If-Match` fails. */
export function isHeld(c: Context, version: number): boolean {
  const names = (tag: string): boolean => tag === "*" || parseVersion(tag) === version;
  if (tagsOf(c, "if-match")?.some(names) === false) throw conflict();
  return tagsOf(c, "if-none-match")?.some((tag) => names(tag.replace(WEAK, ""))) ?? false;
}
