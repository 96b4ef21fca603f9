// A replica's signed answer to a request, valid in the `historyDomain`. Web APIs only.
//
//   receipt = version, signature, answer
//   answer  = 0 (expired) | 1, height, view, results

import { decodeWhole, type Hash, malformed, Reader, Writer } from "./bytes.ts";
import type { Answer } from "./request_format.ts";
import { type Domain, Kind, SIGNATURE_BYTES, statement } from "./statement.ts";

const RECEIPT_VERSION = 1;

export interface Receipt {
  readonly signature: Uint8Array;
  readonly answer: Uint8Array;
}

export function receiptStatement(domain: Domain, id: Hash, answer: Hash): Uint8Array<ArrayBuffer> {
  return statement(domain, Kind.receipt, 0).hex(id).hex(answer).finish();
}

/** For a read that made no block. Its `answer` is the bare results, which name no height. */
export function readingStatement(domain: Domain, id: Hash, answer: Hash): Uint8Array<ArrayBuffer> {
  return statement(domain, Kind.reading, 0).hex(id).hex(answer).finish();
}

export function encodeAnswer(answer: Answer): Uint8Array {
  if (answer.status === "expired") return Uint8Array.of(0);
  const { height, view, results } = answer;
  return new Writer(results.length + 20).flag(true).uint(height).uint(view).raw(results).finish();
}

export function isExpired(answer: Uint8Array): boolean {
  return answer[0] === 0;
}

export function decodeAnswer(bytes: Uint8Array): Answer {
  return decodeWhole(bytes, (reader): Answer => {
    if (!reader.flag()) return { status: "expired" };
    const height = reader.uint();
    return { status: "done", height, view: reader.uint(), results: reader.raw(reader.remaining) };
  });
}

export function encodeReceipt({ signature, answer }: Receipt): Uint8Array<ArrayBuffer> {
  const writer = new Writer(1 + signature.length + answer.length);
  return writer.byte(RECEIPT_VERSION).raw(signature).raw(answer).finish();
}

export function decodeReceipt(bytes: Uint8Array): Receipt {
  const reader = new Reader(bytes);
  if (reader.byte() !== RECEIPT_VERSION) malformed("unknown receipt version");
  return { signature: reader.raw(SIGNATURE_BYTES), answer: reader.raw(reader.remaining) };
}
