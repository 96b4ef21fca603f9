import { decodeWhole, EMPTY, type Hash, malformed, Reader, Writer } from "./bytes.ts";
import { SwleError } from "../errors.ts";
import { sha256 } from "./hash.ts";
import { MAX_BATCH, MAX_OPERATION_BYTES, MAX_REQUEST_BYTES } from "../limits.ts";
import { KEYED_FLAG, MAX_NONCE_BYTES, REQUEST_VERSION, SIGNED_FLAG } from "./request_format.ts";
import { COMPOUND_VERSION, Form } from "./request_format.ts";
import { readTimestamp, type Timestamp, writeTimestamp } from "./pulse.ts";
import { SIGNATURE_BYTES } from "./signer.ts";

/** A well-formed request: a batch of operations from one client. */
export interface Request {
  readonly bytes: Uint8Array;
  /** Names these exact bytes, in pools and blocks. */
  readonly digest: Hash;
  /** Names the request in the record of what has run, whatever its signature. */
  readonly id: Hash;
  readonly anchor: number;
  readonly nonce: Uint8Array;
  readonly keyed: boolean;
  readonly signed?: { readonly client: string; readonly signature: Uint8Array };
  readonly operationCount: number;
  /** Where the first operation's length stands in `bytes`. */
  readonly operationsOffset: number;
  /** In a bundle: the unsigned requests that travel as one. Each runs and is recorded by itself. */
  readonly parts?: readonly Request[];
  /** It is for `decodeChange`, and has no operations. */
  readonly isChange?: true;
  /** It is a leader's, stands first in its block, and has no operations. */
  readonly timestamp?: Timestamp;
}

function checkSize(what: string, size: number, limit: number, unit = "bytes"): number {
  if (size <= limit) return size;
  throw new SwleError("too_large", `${what} has ${size} ${unit}; the limit is ${limit}`);
}

/** Checks the form and the sizes of a request, without copying it. */
export function parseRequest(bytes: Uint8Array, maxOperations: number = MAX_BATCH): Request {
  checkSize("the request", bytes.length, MAX_REQUEST_BYTES);
  if (bytes[0] === COMPOUND_VERSION) return parseCompound(bytes, maxOperations);
  return decodeWhole(bytes, (reader) => {
    if (reader.byte() !== REQUEST_VERSION) malformed("unknown request version");
    const anchor = reader.uint();
    const afterAnchor = reader.offset;
    const flags = reader.uint(SIGNED_FLAG | KEYED_FLAG);
    const keyed = (flags & KEYED_FLAG) !== 0;
    const nonce = reader.bytes(MAX_NONCE_BYTES);
    const client = flags & SIGNED_FLAG ? reader.hash() : undefined;
    // A signature covers the id, which must then cover the anchor, or it could be replayed.
    if (keyed && client) malformed("a signed request cannot be keyed");
    const operationCount = checkSize("the request", reader.uint(), maxOperations, "operations");
    const operationsOffset = reader.offset;
    for (let i = 0; i < operationCount; i++) {
      reader.skip(checkSize("an operation", reader.uint(), MAX_OPERATION_BYTES));
    }
    const id = sha256(reader.since(keyed ? afterAnchor : 0));
    const signed = client ? { client, signature: reader.raw(SIGNATURE_BYTES) } : undefined;
    const digest = flags === 0 ? id : variantDigest(id, anchor, signed?.signature);
    return { bytes, digest, id, anchor, nonce, keyed, signed, operationCount, operationsOffset };
  });
}

/** `parts` must be unsigned. A cluster of format 1 takes no bundle. */
export function bundleOf(parts: readonly Request[]): Request {
  const writer = new Writer(parts.reduce((sum, { bytes }) => sum + bytes.length + 3, 8));
  writer.byte(COMPOUND_VERSION).byte(Form.bundle).list(parts, ({ bytes }) => writer.bytes(bytes));
  return compound(writer.finish(), parts);
}

export function requestOf(timestamp: Timestamp): Request {
  const writer = new Writer().byte(COMPOUND_VERSION).byte(Form.timestamp);
  return { ...compound(writeTimestamp(writer, timestamp).finish()), timestamp };
}

function parseCompound(bytes: Uint8Array, maxOperations: number): Request {
  if (bytes[1] === Form.timestamp) {
    return { ...compound(bytes), timestamp: decodeWhole(bytes.subarray(2), readTimestamp) };
  }
  if (bytes[1] === Form.change) return { ...compound(bytes), isChange: true };
  if (bytes[1] !== Form.bundle) malformed("unknown form of request");
  const parts = decodeWhole(bytes.subarray(2), (reader) =>
    reader.list(maxOperations, () => {
      const inner = reader.bytes();
      const part = inner[0] === REQUEST_VERSION ? parseRequest(inner, maxOperations) : undefined;
      return part && !part.signed ? part : malformed("a bundle holds only unsigned requests");
    }));
  const bundle = compound(bytes, parts);
  checkSize("the request", bundle.operationCount, maxOperations, "operations");
  return bundle;
}

function compound(bytes: Uint8Array, parts?: readonly Request[]): Request {
  const digest = sha256(bytes);
  const operationCount = parts?.reduce((sum, it) => sum + Math.max(1, it.operationCount), 0) ?? 0;
  const blank = { anchor: 0, nonce: EMPTY, keyed: false, operationsOffset: 0 };
  return { ...blank, bytes, digest, id: digest, operationCount, parts };
}

/** The requests that run when this one commits. */
export function partsOf(request: Request): readonly Request[] {
  return request.parts ?? (request.isChange || request.timestamp ? [] : [request]);
}

/** The leading zero is no request version and no keyed flag, so this never equals an id. */
function variantDigest(id: Hash, anchor: number, signature?: Uint8Array): Hash {
  const writer = new Writer().byte(0).hex(id).uint(anchor);
  return sha256((signature ? writer.raw(signature) : writer).finish());
}

/** Visits the operations in order, until `visit` returns false. */
export function forEachOperation(
  request: Request,
  visit: (operation: Uint8Array) => boolean | void,
): void {
  for (const { bytes, operationsOffset, operationCount } of partsOf(request)) {
    const reader = new Reader(bytes);
    reader.skip(operationsOffset);
    for (let i = 0; i < operationCount; i++) if (visit(reader.bytes()) === false) return;
  }
}
