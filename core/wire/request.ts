import { decodeWhole, type Hash, malformed, Reader, Writer } from "./bytes.ts";
import { SwleError } from "../errors.ts";
import { sha256 } from "./hash.ts";
import { MAX_BATCH, MAX_OPERATION_BYTES, MAX_REQUEST_BYTES } from "../limits.ts";
import { KEYED_FLAG, MAX_NONCE_BYTES, REQUEST_VERSION, SIGNED_FLAG } from "./request_format.ts";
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
}

function checkSize(what: string, size: number, limit: number, unit = "bytes"): number {
  if (size <= limit) return size;
  throw new SwleError("too_large", `${what} has ${size} ${unit}; the limit is ${limit}`);
}

/** Checks the form and the sizes of a request, without copying it. */
export function parseRequest(bytes: Uint8Array, maxOperations: number = MAX_BATCH): Request {
  checkSize("the request", bytes.length, MAX_REQUEST_BYTES);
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
  const reader = new Reader(request.bytes);
  reader.skip(request.operationsOffset);
  for (let i = 0; i < request.operationCount; i++) if (visit(reader.bytes()) === false) return;
}
