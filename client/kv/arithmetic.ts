// What `sum`, `min` and `max` make of the values that they meet, by Deno's rules.

import { SwleError } from "../../core/errors.ts";
import { toHex } from "../../core/wire/bytes.ts";
import { limit, MAX_VALUE_BYTES } from "./limits.ts";
import { COUNTER_BYTES, Encoding, type Mutation, type Value } from "./messages.ts";
import { decodeV8Number, encodeV8Number } from "./v8_number.ts";

export function isArithmetic({ type }: Mutation): boolean {
  return type === "sum" || type === "min" || type === "max";
}

/** Arithmetic that the store cannot do, since it knows counters but nothing of V8. */
export function isForeign(mutation: Mutation): boolean {
  return isArithmetic(mutation) && mutation.value.encoding !== Encoding.counter;
}

/** The keys whose stored values go into arithmetic, because nothing sets or deletes them first. */
export function inputsOf(mutations: readonly Mutation[]): Uint8Array[] {
  const firsts = new Map<string, Mutation>();
  for (const mutation of mutations) {
    const id = toHex(mutation.key);
    if (mutation.type !== "stamp" && !firsts.has(id)) firsts.set(id, mutation);
  }
  return [...firsts.values()].filter(isArithmetic).map(({ key }) => key);
}

/**
 * The same mutations with all arithmetic done, given the values of their inputs by key in hex.
 * Throws `rejected` where the types do not go together.
 */
export function evaluate(
  mutations: readonly Mutation[],
  inputs: ReadonlyMap<string, Value | undefined>,
): Mutation[] {
  const values = new Map(inputs);
  return mutations.map((mutation) => {
    const { type, key } = mutation;
    if (type === "stamp") return mutation;
    const id = toHex(key);
    const done: Mutation = isArithmetic(mutation)
      ? { type: "set", key, value: combine(mutation, values.get(id)) }
      : mutation;
    values.set(id, type === "delete" ? undefined : done.value);
    return done;
  });
}

function combine({ type, value: operand }: Mutation, stored: Value | undefined): Value {
  const refuse = (what: string): never => {
    const message = `'${type}' cannot be done with ${what}, so nothing was written; ` +
      "use a Deno.KvU64 for both the value and the operand";
    throw new SwleError("rejected", message);
  };
  if (operand.encoding === Encoding.counter) {
    if (!stored) return operand;
    if (stored.encoding !== Encoding.counter) refuse("a non-U64 value in the database");
    const [a, b] = [countOf(stored), countOf(operand)];
    return counterOf(type === "sum" ? a + b : (type === "min") === a < b ? a : b);
  }
  const b = (type === "sum" ? numberOf(operand) : undefined) ?? refuse("a non-U64 operand");
  if (!stored) return operand;
  if (stored.encoding === Encoding.counter && typeof b === "bigint") {
    if (BigInt.asUintN(64, b) !== b) refuse("a KvU64 and a bigint outside its range");
    return counterOf(countOf(stored) + b);
  }
  const a = numberOf(stored);
  if (typeof a !== typeof b) refuse(`a ${typeof b} and a value of another type`);
  const data = encodeV8Number((a as number) + (b as number));
  limit(data.length, MAX_VALUE_BYTES, "bytes in a value");
  return { data, encoding: Encoding.v8 };
}

function numberOf({ data, encoding }: Value): number | bigint | undefined {
  return encoding === Encoding.v8 ? decodeV8Number(data) : undefined;
}

export function countOf({ data }: Value): bigint {
  return new DataView(data.buffer, data.byteOffset, data.length).getBigUint64(0, true);
}

/** Wraps at 2^64. */
function counterOf(count: bigint): Value {
  const data = new Uint8Array(COUNTER_BYTES);
  new DataView(data.buffer).setBigUint64(0, count, true);
  return { data, encoding: Encoding.counter };
}
