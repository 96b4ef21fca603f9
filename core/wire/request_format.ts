// The bytes of a request and of its answer. Web APIs only: the client imports it.
//
//   request = version, anchor, flags, nonce, [client key], operations, [signature]
//
// A request's id is the SHA-256 of all that precedes the signature. It covers the operations, so
// nobody can use up an id with other content.

import { decodeWhole, EMPTY, type Hash, malformed, Writer } from "./bytes.ts";
import { type ErrorCode, SwleError } from "../errors.ts";
import { MAX_BATCH } from "../limits.ts";
import { type Domain, Kind, statement } from "./statement.ts";

export const REQUEST_VERSION = 1;
/** The requests that format 2 adds begin with this version, and then their form. */
export const COMPOUND_VERSION = 2;
export const Form = { bundle: 1, change: 2, timestamp: 3 } as const;
export const MAX_NONCE_BYTES = 64;
export const SIGNED_FLAG = 1;
export const KEYED_FLAG = 2;

export interface RequestFields {
  /**
   * A height that was committed before the request was made. It lets the record of what has run
   * forget old requests: one whose anchor is older than the record is answered `expired`.
   */
  readonly anchor: number;
  /** Sets the request apart from others with the same operations. */
  readonly nonce: Uint8Array;
  /** The nonce stems from an idempotency key. The id then leaves out the anchor, which varies. */
  readonly keyed?: boolean;
  /** The signer's public key in hex. The caller then appends the signature of `requestStatement`. */
  readonly client?: string;
  /** They run in order, with nothing between them. */
  readonly operations: readonly Uint8Array[];
}

export function encodeRequest(fields: RequestFields): Uint8Array<ArrayBuffer> {
  const { anchor, nonce, keyed, client, operations } = fields;
  const writer = new Writer(operations.reduce((sum, { length }) => sum + length + 3, 128));
  writer.byte(REQUEST_VERSION).uint(anchor);
  writer.byte((client ? SIGNED_FLAG : 0) | (keyed ? KEYED_FLAG : 0)).bytes(nonce).hex(client ?? "");
  return writer.list(operations, (operation) => writer.bytes(operation)).finish();
}

export function requestStatement(domain: Domain, id: Hash): Uint8Array<ArrayBuffer> {
  return statement(domain, Kind.request, 0).hex(id).finish();
}

/** What became of a request. `done` is the same at every correct replica. */
export type Answer =
  | {
    readonly status: "done";
    /** The block in which it first ran. */
    readonly height: number;
    readonly view: number;
    /** For `decodeResults`. */
    readonly results: Uint8Array;
  }
  | { readonly status: "expired" };

const RESULT_ERRORS = ["rejected", "invalid", "too_large"] as const satisfies ErrorCode[];

/** Appends what stands before a result of `length` bytes. */
export function writeResultLength(writer: Writer, length: number): Writer {
  return writer.uint(2 * length);
}

export type Refusal = Pick<SwleError, "code" | "message">;

/** Appends one operation's result. An error keeps its code only if a result may carry it. */
export function writeResult(writer: Writer, result: Uint8Array | Refusal): void {
  if (result instanceof Uint8Array) {
    writeResultLength(writer, result.length).raw(result);
  } else {
    const index = Math.max(0, RESULT_ERRORS.findIndex((code) => code === result.code));
    writer.uint(2 * index + 1).text(result.message);
  }
}

/** One result for each operation of the request. */
export function decodeResults(bytes: Uint8Array): (Uint8Array | SwleError)[] {
  return decodeWhole(bytes, (reader) =>
    reader.list(MAX_BATCH, () => {
      const tag = reader.uint();
      if (tag % 2 === 0) return tag === 0 ? EMPTY : reader.raw(tag / 2);
      const code = RESULT_ERRORS[(tag - 1) / 2] ?? malformed("unknown kind of result");
      return new SwleError(code, reader.text());
    }));
}
