// What the routes share: reading parameters, and running one operation.

import type { Context } from "hono";
import type { ReplicaService } from "../actors/service.ts";
import { parseInteger } from "../core/store/operations.ts";
import { SwleError } from "../core/errors.ts";
import { decodeResults } from "../core/wire/request_format.ts";

const MAX_IDEMPOTENCY_KEY_LENGTH = 1024;
const TRACEPARENT = /^[0-9a-f]{2}-[0-9a-f]{32}-[0-9a-f]{16}-[0-9a-f]{2}$/;

export interface Outcome {
  readonly height: number;
  readonly result: Uint8Array;
}

/** A malformed one is ignored, as the W3C standard asks. */
export function traceparentOf(c: Context): string | undefined {
  const header = c.req.header("traceparent");
  return header && TRACEPARENT.test(header) ? header : undefined;
}

export function wholeNumber(name: string, text: string): number {
  const number = parseInteger(text);
  if (number !== undefined && number >= 0) return number;
  throw new SwleError("invalid", `${name} must be a whole number, 0 or more`);
}

export function queryNumber(c: Context, name: string, fallback: number): number {
  const text = c.req.query(name);
  return text === undefined ? fallback : wholeNumber(name, text);
}

export function wantsStale(c: Context): boolean {
  const stale = c.req.query("stale");
  return stale !== undefined && stale !== "false" && stale !== "0";
}

export function write(
  service: ReplicaService,
  c: Context,
  operation: Uint8Array,
): Promise<Outcome> {
  const key = c.req.header("idempotency-key");
  if (key !== undefined && (key === "" || key.length > MAX_IDEMPOTENCY_KEY_LENGTH)) {
    const message = `Idempotency-Key must have 1 to ${MAX_IDEMPOTENCY_KEY_LENGTH} characters`;
    throw new SwleError("invalid", message);
  }
  return commit(service, c, operation, key);
}

/** Ignores any idempotency key, with which a read would repeat an old value. */
export async function read(
  service: ReplicaService,
  c: Context,
  operation: Uint8Array,
): Promise<Uint8Array> {
  if (wantsStale(c)) return await service.readLocal(operation);
  return (await commit(service, c, operation)).result;
}

async function commit(
  service: ReplicaService,
  c: Context,
  operation: Uint8Array,
  idempotencyKey?: string,
): Promise<Outcome> {
  const traceparent = traceparentOf(c);
  const answer = await service.execute([operation], { idempotencyKey, traceparent });
  if (answer.status === "expired") {
    const message = "the answer to this request is no longer kept";
    throw new SwleError("expired", `${message}; read the state before writing again`);
  }
  const result = decodeResults(answer.results)[0]!;
  if (result instanceof SwleError) throw result;
  return { height: answer.height, result };
}
