import { Buffer, isUtf8 } from "node:buffer";
import type { Hono } from "hono";
import * as v from "valibot";
import { messageOf, SwleError } from "../../core/errors.ts";
import { MAX_REQUEST_BYTES } from "../../core/limits.ts";
import { decodeTransaction, encodeTransaction } from "../../core/store/transactions.ts";
import type { Transaction, Write } from "../../core/store/transactions.ts";
import { jsonResponse } from "../responses.ts";
import { demandVersions } from "./format.ts";
import type { Parts } from "./parts.ts";
import { bufferOf, parseVersion, ttlMsOf } from "./spelling.ts";

/** Strict, since a misspelt condition must not be taken for none. */
function fields<const E extends v.ObjectEntries>(entries: E) {
  const object = v.strictObject(entries, ({ expected }) => {
    if (expected === "Object") return "must be an object";
    return expected === "never" ? `is not one of ${Object.keys(entries).join(", ")}` : "is missing";
  });
  return v.pipe(v.unknown(), v.check((it) => !Array.isArray(it), "must be an object"), object);
}

const TEXT = v.pipe(
  v.string("must be a string"),
  v.check((text) => text.isWellFormed(), "has a lone surrogate; send bytes as base64"),
);
const BASE64 = v.pipe(
  v.string("must be a string"),
  v.check((text) => Buffer.from(text, "base64").toString("base64") === text, "is not base64"),
  v.transform((text): Uint8Array => Buffer.from(text, "base64")),
);
const BINARY_KEY = v.pipe(fields({ base64: BASE64 }), v.transform(({ base64 }) => base64));
const KEY = v.lazy((key) => typeof key === "object" ? BINARY_KEY : TEXT);
const VERSION = v.pipe(v.string("must be a string, or null for absent"), v.transform(parseVersion));
const PUT = v.pipe(
  fields({
    put: KEY,
    text: v.optional(TEXT),
    base64: v.optional(BASE64),
    ttl: v.optional(v.number("must be a number of seconds")),
  }),
  v.check((put) => "text" in put !== "base64" in put, "needs either text or base64"),
  v.transform(({ put, text, base64, ttl }): Write => (
    { put, value: text ?? base64!, ttlMs: ttlMsOf(ttl) }
  )),
);
const DELETE = fields({ delete: KEY });
const TRANSACTION = fields({
  checks: v.optional(v.array(fields({ key: KEY, version: v.nullable(VERSION) }), "must be a list")),
  writes: v.optional(
    v.array(v.lazy((write) => "delete" in Object(write) ? DELETE : PUT), "must be a list"),
  ),
});

function parseJson(body: Uint8Array): unknown {
  try {
    if (!isUtf8(body)) throw new Error("it is not UTF-8");
    return JSON.parse(bufferOf(body).toString().replace(/^\ufeff/, ""));
  } catch (error) {
    const problem = messageOf(error).split("\n")[0];
    throw new SwleError("invalid", `the body is not JSON (${problem}); send {checks, writes}`);
  }
}

export function transactionOf(json: unknown): Transaction {
  const { issues, output } = v.safeParse(TRANSACTION, json, { abortEarly: true });
  if (!issues) return output as Transaction;
  const where = v.getDotPath(issues[0])?.slice(0, 100) ?? "the transaction";
  throw new SwleError("invalid", `${where} ${issues[0].message}`);
}

export function addTransactionRoute(app: Hono, { service, calls, bodies }: Parts): void {
  app.post("/v1/transactions", (c) =>
    bodies.use(c, MAX_REQUEST_BYTES, async (body, signal) => {
      demandVersions(service);
      const operation = encodeTransaction(transactionOf(parseJson(body)));
      const { height, result } = await calls.write(c, operation, signal);
      const outcome = decodeTransaction(result);
      if (outcome.ok) {
        return jsonResponse({ height, version: `${outcome.version}`, deleted: outcome.deleted });
      }
      const { failedChecks } = outcome;
      const message = `check ${failedChecks[0]} failed, so nothing was done; read its key again`;
      return jsonResponse({ error: { code: "conflict", message }, failedChecks }, 412);
    }));
}
