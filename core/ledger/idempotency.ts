// An idempotency key becomes a nonce of three parts: a tag made from the key, a hash of the
// operations, and a seal made from both. Replicas see only the nonce. So whoever holds the key can
// tell that it was used for other operations, while a faulty replica cannot make it seem so.

import { concat, equalBytes, fromHex, Writer } from "../wire/bytes.ts";
import { sha256 } from "../wire/hash.ts";

const PART_BYTES = 12;

function part(writer: Writer): Uint8Array {
  return fromHex(sha256(writer.finish()).slice(0, 2 * PART_BYTES));
}

function sealed(key: string, content: Uint8Array): Uint8Array {
  const tag = part(new Writer().text("tag").text(key));
  return concat([tag, content, part(new Writer().text("seal").text(key).raw(content))]);
}

export function keyedNonce(key: string, operations: readonly Uint8Array[]): Uint8Array {
  const writer = new Writer();
  return sealed(key, part(writer.list(operations, (operation) => writer.bytes(operation))));
}

export function tagOf(nonce: Uint8Array): Uint8Array {
  return nonce.subarray(0, PART_BYTES);
}

export function wasMadeWith(key: string, nonce: Uint8Array): boolean {
  return equalBytes(nonce, sealed(key, nonce.subarray(PART_BYTES, 2 * PART_BYTES)));
}
