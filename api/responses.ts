import { utf8 } from "../core/wire/bytes.ts";
import { type ErrorCode, SwleError } from "../core/errors.ts";
import { KIB } from "../core/limits.ts";

/** Errors that only HTTP has, beside those of the replica. */
export const STATUS = {
  invalid: 400,
  rejected: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  method_not_allowed: 405,
  wrong_cluster: 409,
  wrong_history: 409,
  stale_epoch: 409,
  expired: 410,
  too_large: 413,
  overloaded: 429,
  configuration: 500,
  conflict: 412,
  gone: 410,
  diverged: 503,
  damaged: 500,
  internal: 500,
  unavailable: 503,
  stopped: 503,
} as const satisfies Record<ErrorCode, number> & Record<string, number>;

/** Users' bytes must never be run as a page or a script, nor served from a cache. */
function headersOf(type: string): [string, string][] {
  return [["cache-control", "no-store"], ["content-type", type], [
    "x-content-type-options",
    "nosniff",
  ]];
}

const MAX_COPIED_BYTES = 64 * KIB;
const BYTES_HEADERS = headersOf("application/octet-stream");
const JSON_HEADERS = headersOf("application/json");

/** A response that the server can send as it is, with no stream or `Headers` between. */
export class WholeResponse extends Response {
  /** Its headers, until someone looks at `headers` and so may change them. */
  plainHeaders: readonly [string, string][] | undefined;

  constructor(readonly content: Uint8Array, headers: [string, string][], status = 200) {
    // A `Response` copies the bytes that it is given, but not a stream's.
    const isLarge = content.length > MAX_COPIED_BYTES;
    super(isLarge ? ReadableStream.from([content]) : content as Uint8Array<ArrayBuffer>, {
      headers: isLarge ? [...headers, ["content-length", `${content.length}`]] : headers,
      status,
    });
    this.plainHeaders = headers;
  }

  override get headers(): Headers {
    this.plainHeaders = undefined;
    return super.headers;
  }
}

/** A response whose body the server sends piece by piece, as fast as its caller takes them. */
export class StreamedResponse extends Response {
  constructor(body: ReadableStream<Uint8Array>, type: string) {
    // Or nginx would hold events back until its buffer is full.
    super(body, { headers: [...headersOf(type), ["x-accel-buffering", "no"]] });
  }
}

export function bytesResponse(bytes: Uint8Array, header?: [string, string]): Response {
  return new WholeResponse(bytes, header ? [...BYTES_HEADERS, header] : BYTES_HEADERS);
}

export function jsonResponse(value: unknown, status = 200, header?: [string, string]): Response {
  const headers = header ? [...JSON_HEADERS, header] : JSON_HEADERS;
  return new WholeResponse(utf8(`${JSON.stringify(value)}\n`), headers, status);
}

export function encodedJsonResponse(json: Uint8Array): Response {
  return new WholeResponse(json, JSON_HEADERS);
}

export function errorResponse(code: keyof typeof STATUS, message: string): Response {
  const response = jsonResponse({ error: { code, message } }, STATUS[code]);
  if (code === "overloaded" || code === "unavailable") response.headers.set("retry-after", "1");
  return response;
}

export function responseTo(error: unknown): Response {
  if (error instanceof SwleError) return errorResponse(error.code, error.message);
  // A bug, whose details are for the operator and not for the caller.
  console.error(error);
  return errorResponse("internal", "the replica failed to answer; see its log");
}
