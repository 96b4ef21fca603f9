// How both formats of the store read the operations that name one plain key.

import { fromUtf8, malformed } from "../wire/bytes.ts";
import { SwleError } from "../errors.ts";
import { checkKeyLength, checkValueLength, KEY_OFFSET, parseInteger } from "./operations.ts";

/** A safe integer with its sign, and room for white space around it. */
const MAX_NUMBER_BYTES = 32;

/** Where the key of a keyed operation ends. */
export function keyEnd(operation: Uint8Array): number {
  return KEY_OFFSET + (operation[1]! | operation[2]! << 8);
}

/** Returns where the key ends. */
export function checkKeyed(operation: Uint8Array): number {
  const end = operation.length < KEY_OFFSET ? KEY_OFFSET : keyEnd(operation);
  if (end > operation.length) malformed("the operation ends inside its key");
  checkKeyLength(end - KEY_OFFSET);
  checkValueLength(operation.length - end);
  return end;
}

export function checkKeyOnly(operation: Uint8Array): number {
  const end = checkKeyed(operation);
  return end === operation.length ? end : malformed("there are bytes after the key");
}

/** White space is allowed because `echo 5 | curl` stores a newline. */
function numberIn(bytes: Uint8Array): number | undefined {
  if (bytes.length > MAX_NUMBER_BYTES) return undefined;
  return parseInteger(fromUtf8(bytes).replace(/^[ \t\r\n]+|[ \t\r\n]+$/g, ""));
}

/** The step of an increment whose key ends at `end`. */
export function stepOf(increment: Uint8Array, end: number): number {
  return numberIn(increment.subarray(end)) ?? malformed("the step is not an integer");
}

/** The text that an increment leaves in place of `value`. */
export function sumOf(value: Uint8Array | undefined, step: number): string {
  const current = value ? numberIn(value) : 0;
  if (current === undefined) {
    const message = "the value is not a decimal integer within ±(2^53 - 1)";
    throw new SwleError("rejected", `${message}; put one, or delete the key`);
  }
  if (!Number.isSafeInteger(current + step)) {
    throw new SwleError("rejected", `${current} + ${step} overflows; the limit is ±(2^53 - 1)`);
  }
  return String(current + step);
}
