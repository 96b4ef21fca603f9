// The request line and headers of RFC 9112. Whatever a proxy could frame otherwise is refused.

import { SwleError } from "../../core/errors.ts";
import { KIB } from "../../core/limits.ts";
import type { Input } from "./input.ts";

/** Room for the longest key with every byte percent-encoded. */
export const MAX_HEAD_BYTES = 32 * KIB;
const MAX_HEADERS = 128;
/** The first byte that a caller of an https URL sends. */
const TLS_HANDSHAKE = 0x16;

const REQUEST_LINE = /^([\w!#$%&'*+.^`|~-]+) ([!-~\x80-\xff]+) HTTP\/1\.([01])\r?\n$/;
const HEADER_LINE =
  /^([\w!#$%&'*+.^`|~-]+):[ \t]*(?:([!-~\x80-\xff](?:[\t -~\x80-\xff]*[!-~\x80-\xff])?)[ \t]*)?\r?\n$/;
/** What a caller that takes this server for a proxy puts before the path. */
const ORIGIN = /^https?:\/\/[^/?]*\/?/i;

export interface Head {
  readonly method: string;
  /** The path and query as they were sent, with bytes beyond ASCII percent-encoded. */
  readonly target: string;
  /** By name in lower case. */
  readonly headers: ReadonlyMap<string, string>;
  readonly bodyLength: number | "chunked";
  /** HTTP/1.0, which has no chunks. */
  readonly isOld: boolean;
  readonly keepsAlive: boolean;
  /** Whether the caller holds its body back until it is asked for. */
  readonly awaitsContinue: boolean;
}

export function refuse(problem: string): never {
  throw new SwleError("invalid", problem);
}

function isEmpty(line: string): boolean {
  return line === "\r\n" || line === "\n";
}

function refuseSize(): never {
  const limit = `${MAX_HEAD_BYTES} bytes or ${MAX_HEADERS} headers`;
  throw new SwleError("too_large", `the path and headers are over the limit of ${limit}`);
}

/** Each line is judged as it comes, since what is not HTTP may never send an empty one. */
export async function readHead(input: Input): Promise<Head> {
  let start: RegExpExecArray | undefined;
  const headers = new Map<string, string>();
  for (let bytes = 0, count = 0;;) {
    if (bytes === 0 && input.peek() === TLS_HANDSHAKE) refuse("this port has no TLS; use http://");
    const line = input.takeLine();
    if (bytes + (line ?? input).length > MAX_HEAD_BYTES || count > MAX_HEADERS) refuseSize();
    bytes += line?.length ?? 0;
    if (line === undefined) await input.more();
    else if (isEmpty(line)) {
      // Some callers send empty lines after a body.
      if (start) return headOf(start, headers);
    } else if (start) {
      addHeader(headers, line);
      count++;
    } else {
      start = REQUEST_LINE.exec(line) ??
        refuse("this is not an HTTP/1.1 request; write a space in a key as %20");
    }
  }
}

export function isHeaderLine(line: string): boolean {
  return HEADER_LINE.test(line);
}

function headOf([, method, target, minor]: RegExpExecArray, headers: Head["headers"]): Head {
  const connection = headers.get("connection") ?? "";
  const isOld = minor === "0";
  return {
    method: method!,
    target: parseTarget(target!),
    headers,
    bodyLength: bodyLengthOf(headers, isOld),
    isOld,
    keepsAlive: isOld ? /\bkeep-alive\b/i.test(connection) : !/\bclose\b/i.test(connection),
    awaitsContinue: !isOld && headers.get("expect")?.toLowerCase() === "100-continue",
  };
}

function parseTarget(sent: string): string {
  const target = sent.startsWith("/") ? sent : sent.replace(ORIGIN, "/");
  if (!target.startsWith("/")) refuse("the path must start with /; try /v1/status");
  return target.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
}

function addHeader(headers: Map<string, string>, line: string): void {
  const match = HEADER_LINE.exec(line) ?? refuse("a header is malformed; send `Name: value`");
  const [name, value] = [match[1]!.toLowerCase(), match[2] ?? ""];
  const earlier = headers.get(name);
  headers.set(name, earlier === undefined ? value : `${earlier}, ${value}`);
}

function bodyLengthOf(headers: ReadonlyMap<string, string>, isOld: boolean): Head["bodyLength"] {
  const [length, coding] = [headers.get("content-length"), headers.get("transfer-encoding")];
  if (coding === undefined && /^\d{1,15}$/.test(length ?? "0")) return Number(length ?? 0);
  if (coding?.toLowerCase() === "chunked" && length === undefined && !isOld) return "chunked";
  refuse("the body's length is unclear; send one Content-Length, or Transfer-Encoding: chunked");
}
