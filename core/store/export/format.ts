// The lines of an export, each a JSON object. Web APIs only: the client imports it.
//
//   {"format": "swle-export", "version": 1, "logFirst": I}
//   {"index": I, "text" or "base64"}                                       an entry of the log
//   {"key" or "keyBase64", "text" or "base64", [space, tag, expiresAtMs]}  a key
//   {"key" or "keyBase64", "deleted": true, [space]}                       undoes an earlier line
//   {"end": true, "revision": R}

import { messageOf, SwleError } from "../../errors.ts";
import { equalBytes, fromUtf8, utf8 } from "../../wire/bytes.ts";
import { keyBytes, spaceBytes } from "../keys.ts";
import { checkValueLength, checkWhole } from "../operations.ts";
import type { Entry, KeyEvent } from "../queries.ts";
import { checkFields, checkTag, type Write } from "../transactions.ts";

const FORMAT = "swle-export";
const VERSION = 1;
/** A value of control characters takes six times its size. */
export const MAX_LINE_CHARACTERS = 7 * 2 ** 20;
const BASE64_STRIDE = 8192;

export type Line =
  | { readonly type: "header"; readonly logFirst: number }
  | { readonly type: "entry"; readonly index: number; readonly data: Uint8Array }
  | { readonly type: "key"; readonly space: string; readonly write: Write; readonly size: number }
  | { readonly type: "end" };

type Fields = Record<string, unknown>;

function spelt(bytes: Uint8Array, asText = "text", asBase64 = "base64"): Fields {
  const text = fromUtf8(bytes);
  if (!text.includes("\ufffd") || equalBytes(utf8(text), bytes)) return { [asText]: text };
  let latin1 = "";
  for (let at = 0; at < bytes.length; at += BASE64_STRIDE) {
    latin1 += String.fromCharCode(...bytes.subarray(at, at + BASE64_STRIDE));
  }
  return { [asBase64]: btoa(latin1) };
}

export function headerLine(logFirst: number): string {
  return JSON.stringify({ format: FORMAT, version: VERSION, logFirst });
}

export function entryLine(index: number, data: Uint8Array): string {
  return JSON.stringify({ index, ...spelt(data) });
}

export function keyLine(it: Entry | KeyEvent): string {
  const name = { space: it.space || undefined, ...spelt(it.key, "key", "keyBase64") };
  if (!("value" in it)) return JSON.stringify({ ...name, deleted: true });
  const { value, tag, expiresAtMs } = it;
  return JSON.stringify({ ...name, ...spelt(value), tag: tag || undefined, expiresAtMs });
}

export function endLine(revision: number): string {
  return JSON.stringify({ end: true, revision });
}

function refuse(problem: string): never {
  throw new SwleError("invalid", problem);
}

function textIn(fields: Fields, name: string): string {
  const text = fields[name];
  if (typeof text === "string" && text.isWellFormed()) return text;
  return refuse(`"${name}" must be a string of whole characters`);
}

function bytesIn(fields: Fields, asText = "text", asBase64 = "base64"): Uint8Array {
  if (asText in fields === asBase64 in fields) refuse(`give one of "${asText}" and "${asBase64}"`);
  if (asText in fields) return utf8(textIn(fields, asText));
  const text = textIn(fields, asBase64);
  try {
    const latin1 = atob(text);
    const bytes = new Uint8Array(latin1.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = latin1.charCodeAt(i);
    return bytes;
  } catch {
    return refuse(`"${asBase64}" is not base64`);
  }
}

function valueIn(fields: Fields): Uint8Array {
  const value = bytesIn(fields);
  checkValueLength(value.length);
  return value;
}

function numberIn(fields: Fields, name: string, least = 0): number | undefined {
  return name in fields ? checkWhole(`"${name}"`, fields[name] as number, least) : undefined;
}

function parseObject(text: string): Fields {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    // The message would quote the data.
  }
  if (typeof json === "object" && json !== null && !Array.isArray(json)) return json as Fields;
  return refuse("this is not a JSON object; an export has one whole object on each line");
}

function parseHeader(fields: Fields): Line {
  if (fields.format !== FORMAT) refuse("this is no export's first line; make one with swle export");
  const version = numberIn(fields, "version", 1) ?? refuse(`"version" is missing`);
  if (version > VERSION) {
    refuse(`the format is version ${version}, and this swle reads ${VERSION}; upgrade swle`);
  }
  checkFields("the first line", fields, ["format", "version", "logFirst"]);
  return { type: "header", logFirst: numberIn(fields, "logFirst") ?? 0 };
}

function parseKey(fields: Fields): Line {
  const isDeleted = fields.deleted === true;
  const rest = isDeleted ? ["deleted"] : ["text", "base64", "tag", "expiresAtMs"];
  checkFields("a key", fields, ["space", "key", "keyBase64", ...rest]);
  const space = "space" in fields ? textIn(fields, "space") : "";
  spaceBytes(space);
  const key = keyBytes(bytesIn(fields, "key", "keyBase64"));
  if (isDeleted) return { type: "key", space, write: { delete: key }, size: key.length };
  const [value, tag] = [valueIn(fields), checkTag(numberIn(fields, "tag") ?? 0)];
  const write = { put: key, value, tag, expiresAtMs: numberIn(fields, "expiresAtMs", 1) };
  return { type: "key", space, write, size: key.length + value.length };
}

/** Reads the lines of one export in order. Its errors are `invalid`, and name the line. */
export class ExportParser {
  #lines = 0;
  #hasEnded = false;
  /** Unknown until the first line has been read. */
  #nextIndex?: number;

  /** Gives nothing for a blank line. */
  parse(text: string): Line | undefined {
    this.#lines++;
    // This also drops a byte-order mark.
    text = text.trim();
    try {
      return text === "" ? undefined : this.#parse(parseObject(text));
    } catch (cause) {
      throw new SwleError("invalid", `line ${this.#lines}: ${messageOf(cause)}`, { cause });
    }
  }

  finish(): void {
    if (this.#hasEnded) return;
    refuse(`it stops after ${this.#lines} lines, without {"end":true}; export or copy it again`);
  }

  #parse(fields: Fields): Line {
    if (this.#hasEnded) refuse("the export has ended already; import each file by itself");
    if (this.#nextIndex === undefined) {
      const header = parseHeader(fields);
      this.#nextIndex = numberIn(fields, "logFirst") ?? 0;
      return header;
    }
    if (fields.end === true) {
      checkFields("the last line", fields, ["end", "revision"]);
      this.#hasEnded = true;
      return { type: "end" };
    }
    if (!("index" in fields)) return parseKey(fields);
    checkFields("an entry of the log", fields, ["index", "text", "base64"]);
    if (fields.index !== this.#nextIndex) {
      refuse(`"index" must be ${this.#nextIndex}, since a log has no gaps`);
    }
    return { type: "entry", index: this.#nextIndex++, data: valueIn(fields) };
  }
}
