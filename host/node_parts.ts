// What a replica's actors need of a real machine, whoever runs them.

import type { NodeOptions } from "../actors/node.ts";
import { createElection } from "../core/election/policies.ts";
import { verifyEd25519 } from "../core/epochs/native.ts";
import { keyedNonce } from "../core/ledger/idempotency.ts";
import { Writer } from "../core/wire/bytes.ts";
import { parseRequest, type Request } from "../core/wire/request.ts";
import { encodeRequest } from "../core/wire/request_format.ts";
import { ed25519Signer } from "../core/wire/signer.ts";
import { publicKeyOf } from "./config/secret_files.ts";

/** How long after its start a replica holds new requests back to learn its peers' height. */
export const GREETING_MS = 2000;
export const GREETING_POLL_MS = 5;

export function keyedParts(
  secretKey: Uint8Array,
): Pick<NodeOptions, "publicKey" | "signerOf" | "verifyKey" | "createElection" | "nonce"> {
  return {
    publicKey: publicKeyOf(secretKey),
    signerOf: (charter) => ed25519Signer(charter, secretKey),
    verifyKey: verifyEd25519,
    createElection,
    nonce: Number(crypto.getRandomValues(new BigUint64Array(1))[0]! >> 12n),
  };
}

/** Makes the requests of a replica's own callers. Only those with one key are ever the same. */
export class RequestMaker {
  readonly #noncePrefix = crypto.getRandomValues(new Uint8Array(12));
  #count = 0;

  make(anchor: number, operations: readonly Uint8Array[], idempotencyKey?: string): Request {
    const keyed = idempotencyKey !== undefined;
    const nonce = keyed
      ? keyedNonce(idempotencyKey, operations)
      : new Writer(32).raw(this.#noncePrefix).uint(this.#count++).finish();
    return parseRequest(encodeRequest({ anchor, nonce, keyed, operations }));
  }
}
