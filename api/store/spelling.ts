// How keys, values and versions are written in URLs, headers and JSON.

import { Buffer, isUtf8 } from "node:buffer";
import type { Context } from "hono";
import { SwleError } from "../../core/errors.ts";
import { KIB } from "../../core/limits.ts";
import type { Entry } from "../../core/store/queries.ts";
import { MAX_TTL_MS } from "../../core/store/transactions.ts";

/** Versions are opaque to callers, so one that we never gave is no mistake. It only never matches. */
const NO_VERSION = Number.MAX_SAFE_INTEGER;
/** A multiple of three, so that stretches of base64 join up. */
const STRETCH_BYTES = 24 * KIB;

export function bufferOf({ buffer, byteOffset, length }: Uint8Array): Buffer {
  return Buffer.from(buffer, byteOffset, length);
}

/** To bytes, since a key need not be UTF-8. */
export function percentDecoded(what: string, text: string): Uint8Array {
  if (!text.includes("%")) return Buffer.from(text);
  if (/%(?![0-9a-f]{2})/i.test(text)) {
    throw new SwleError("invalid", `${what} has a stray %; write it as %25`);
  }
  const latin1 = Buffer.from(text).toString("latin1")
    .replace(/%(..)/g, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
  return Buffer.from(latin1, "latin1");
}

/** A parameter that holds a key. An empty one counts as absent. */
export function queryBytes({ req: { url } }: Context, name: string): Uint8Array | undefined {
  const pairs = url.includes("?") ? url.slice(url.indexOf("?") + 1).split("&") : [];
  const pair = pairs.find((pair) => new URLSearchParams(pair).has(name));
  const text = pair?.replace(/^[^=]*=?/, "");
  return text ? percentDecoded(name, text.replaceAll("+", " ")) : undefined;
}

export function describeBytes(bytes: Uint8Array): { text: string } | { base64: string } {
  const buffer = bufferOf(bytes);
  return isUtf8(buffer) ? { text: buffer.toString() } : { base64: buffer.toString("base64") };
}

export function describeKey(key: Uint8Array): string | { base64: string } {
  const described = describeBytes(key);
  return "text" in described ? described.text : described;
}

/** An entry's JSON. A large value goes by stretches, since each step would copy it whole. */
export function* entryJson({ key, value, version, expiresAtMs }: Entry): Generator<string> {
  const bytes = bufferOf(value);
  const isText = isUtf8(bytes);
  yield `{"key":${JSON.stringify(describeKey(key))},"${isText ? "text" : "base64"}":"`;
  for (let start = 0, end; start < bytes.length; start = end) {
    end = Math.min(start + STRETCH_BYTES, bytes.length);
    while (isText && isInsideCharacter(bytes[end])) end++;
    yield isText
      ? JSON.stringify(bytes.toString("utf8", start, end)).slice(1, -1)
      : bytes.toString("base64", start, end);
  }
  yield `","version":"${version}"${expiresAtMs ? `,"expiresAtMs":${expiresAtMs}` : ""}}`;
}

function isInsideCharacter(byte = 0): boolean {
  return byte >> 6 === 0b10;
}

/** The UTF-8 of `texts`, with short ones joined. */
export function encodeAll(...texts: Iterable<string>[]): Uint8Array[] {
  const parts: Uint8Array[] = [];
  let joined = "";
  for (const text of texts.values().flatMap((some) => some)) {
    joined += text;
    if (joined.length < STRETCH_BYTES) continue;
    parts.push(Buffer.from(joined));
    joined = "";
  }
  return [...parts, Buffer.from(joined)];
}

export function etagOf(version: number): [string, string] {
  return ["etag", `"${version}"`];
}

/** With the quotes of an `ETag` or without, so that a version from any answer serves anywhere. */
export function parseVersion(text: string): number {
  const [, , digits] = /^("?)([1-9]\d{0,14})\1$/.exec(text) ?? [];
  return digits ? Number(digits) : NO_VERSION;
}

export function ttlMsOf(seconds: string | number | undefined): number | undefined {
  if (seconds === undefined) return undefined;
  const ttlMs = /^\d+(\.\d+)?$/.test(`${seconds}`) ? Math.round(1000 * Number(seconds)) : 0;
  if (ttlMs > 0 && ttlMs <= MAX_TTL_MS) return ttlMs;
  throw new SwleError("invalid", "ttl must be a number of seconds, from 0.001 to 100 years");
}
