// The messages of KV Connect's data path, to and from protobuf. What is decoded is within limits.

import { BinaryReader, BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { messageOf, SwleError } from "../../core/errors.ts";
import { EMPTY } from "../../core/wire/bytes.ts";
import { limit, MAX_BOUND_BYTES, MAX_CHECKS, MAX_ENTRIES, MAX_KEY_BYTES } from "./limits.ts";
import { MAX_MUTATION_BYTES, MAX_MUTATIONS, MAX_RANGES, MAX_VALUE_BYTES } from "./limits.ts";
import { MAX_WATCHED_KEYS } from "./limits.ts";

const { Varint, LengthDelimited } = WireType;

export const VERSIONSTAMP_BYTES = 10;
export const COUNTER_BYTES = 8;
export const Encoding = { v8: 1, counter: 2, bytes: 3 } as const;

const MUTATION_TYPES = { 1: "set", 2: "delete", 3: "sum", 4: "max", 5: "min", 9: "stamp" } as const;
const WRITE_STATUS = { failed: 0, committed: 1, conflict: 2, disabled: 5 } as const;
const READ_SUCCESS = 1;
/** A body may repeat a field of two bytes half a million times, and each would become an object. */
const MAX_FIELDS = 2 * (MAX_CHECKS + MAX_MUTATIONS);

export interface Value {
  readonly data: Uint8Array;
  readonly encoding: number;
}

export interface Entry {
  readonly key: Uint8Array;
  readonly value: Value;
  readonly versionstamp: Uint8Array;
}

/** From `start` up to but not including `end`, whichever way it is read. */
export interface Range {
  readonly start: Uint8Array;
  readonly end: Uint8Array;
  readonly limit: number;
  readonly reverse: boolean;
}

export interface Check {
  readonly key: Uint8Array;
  /** `undefined` demands that the key is absent. */
  readonly versionstamp?: Uint8Array;
}

export interface Mutation {
  /** `stamp` sets the key that has the write's versionstamp as one more part. */
  readonly type: typeof MUTATION_TYPES[keyof typeof MUTATION_TYPES];
  readonly key: Uint8Array;
  readonly value: Value;
  /** By the caller's clock. */
  readonly expiresAtMs?: number;
}

export interface Write {
  readonly checks: readonly Check[];
  readonly mutations: readonly Mutation[];
}

export type WriteOutcome =
  | { readonly status: "committed"; readonly versionstamp: Uint8Array }
  | { readonly status: "conflict"; readonly failedChecks: readonly number[] }
  | { readonly status: "failed" | "disabled" };

function invalid(message: string): never {
  throw new SwleError("invalid", message);
}

/** The fields of one message, by number. As in any proto3, an absent one is zero or empty. */
class Fields {
  readonly #numbers = new Map<number, number>();
  readonly #strings: [field: number, bytes: Uint8Array][] = [];

  constructor(bytes: Uint8Array) {
    try {
      const reader = new BinaryReader(bytes);
      for (let count = 0; reader.pos < reader.len; count++) {
        if (count === MAX_FIELDS) throw new Error("it has too many fields");
        const [field, type] = reader.tag();
        if (type === Varint) this.#numbers.set(field, Number(reader.int64()));
        else if (type === LengthDelimited) this.#strings.push([field, reader.bytes()]);
        else reader.skip(type, field);
      }
    } catch (error) {
      invalid(`the body is no message of KV Connect: ${messageOf(error)}`);
    }
  }

  number(field: number): number {
    return this.#numbers.get(field) ?? 0;
  }

  bytes(field: number, maxBytes = Infinity, what = ""): Uint8Array {
    const bytes = this.#strings.findLast(([number]) => number === field)?.[1] ?? EMPTY;
    limit(bytes.length, maxBytes, `bytes in ${what}`);
    return bytes;
  }

  repeated<T>(field: number, most: number, what: string, decode: (fields: Fields) => T): T[] {
    const all = this.#strings.filter(([number]) => number === field);
    limit(all.length, most, what);
    return all.map(([, bytes]) => decode(new Fields(bytes)));
  }
}

export function decodeRead(body: Uint8Array): Range[] {
  const ranges = new Fields(body).repeated(1, MAX_RANGES, "ranges in a read", (range) => ({
    start: range.bytes(1, MAX_BOUND_BYTES, "the start of a range"),
    end: range.bytes(2, MAX_BOUND_BYTES, "the end of a range"),
    limit: range.number(3) > 0 ? range.number(3) : invalid("a range needs a limit of 1 or more"),
    reverse: range.number(4) !== 0,
  }));
  limit(ranges.reduce((sum, range) => sum + range.limit, 0), MAX_ENTRIES, "entries in a read");
  return ranges;
}

export function decodeWrite(body: Uint8Array): Write {
  const write = new Fields(body);
  write.repeated(3, Infinity, "", () => invalid("the gateway has no queues; leave out enqueue"));
  const checks = write.repeated(1, MAX_CHECKS, "checks in a write", decodeCheck);
  const mutations = write.repeated(2, MAX_MUTATIONS, "mutations in a write", decodeMutation);
  const bytes = mutations.reduce((sum, { key, value }) => sum + key.length + value.data.length, 0);
  limit(bytes, MAX_MUTATION_BYTES, "bytes in the mutations of a write");
  return { checks, mutations };
}

export function decodeWatch(body: Uint8Array): Uint8Array[] {
  return new Fields(body).repeated(1, MAX_WATCHED_KEYS, "keys in a watch", decodeKeyToRead);
}

function decodeKeyToRead(fields: Fields): Uint8Array {
  return fields.bytes(1, MAX_KEY_BYTES + 1, "a key");
}

function decodeCheck(check: Fields): Check {
  const [key, versionstamp] = [decodeKeyToRead(check), check.bytes(2)];
  if (versionstamp.length === 0) return { key };
  if (versionstamp.length === VERSIONSTAMP_BYTES) return { key, versionstamp };
  return invalid(`a versionstamp must have ${VERSIONSTAMP_BYTES} bytes`);
}

function decodeMutation(mutation: Fields): Mutation {
  const type = MUTATION_TYPES[mutation.number(3) as keyof typeof MUTATION_TYPES] ??
    invalid(`the gateway knows no mutation of type ${mutation.number(3)}`);
  const key = mutation.bytes(1, MAX_KEY_BYTES, "a key");
  if (key.length === 0) invalid("a key must not be empty");
  if (type === "delete") return { type, key, value: { data: EMPTY, encoding: Encoding.bytes } };
  // Deno never sends these bounds. To ignore them would be to break them.
  if (mutation.bytes(5).length > 0 || mutation.bytes(6).length > 0) {
    invalid("the gateway has no sums with bounds; use a check and a set");
  }
  const value = decodeValue(new Fields(mutation.bytes(2)));
  const expiresAtMs = Math.min(mutation.number(4), Number.MAX_SAFE_INTEGER);
  if (expiresAtMs < 0) invalid("a time of expiry must not be negative");
  return { type, key, value, expiresAtMs: expiresAtMs || undefined };
}

function decodeValue(value: Fields): Value {
  const [data, encoding] = [value.bytes(1, MAX_VALUE_BYTES, "a value"), value.number(2)];
  if (!Object.values<number>(Encoding).includes(encoding)) {
    invalid(`the gateway knows no value of encoding ${encoding}`);
  }
  if (encoding === Encoding.counter && data.length !== COUNTER_BYTES) {
    invalid(`a KvU64 must have ${COUNTER_BYTES} bytes`);
  }
  return { data, encoding };
}

function writeEntry(writer: BinaryWriter, field: number, entry: Entry): void {
  writer.tag(field, LengthDelimited).fork()
    .tag(1, LengthDelimited).bytes(entry.key)
    .tag(2, LengthDelimited).bytes(entry.value.data)
    .tag(3, Varint).int32(entry.value.encoding)
    .tag(4, LengthDelimited).bytes(entry.versionstamp)
    .join();
}

export function encodeRanges(ranges: readonly (readonly Entry[])[]): Uint8Array {
  const writer = new BinaryWriter();
  for (const entries of ranges) {
    writer.tag(1, LengthDelimited).fork();
    for (const entry of entries) writeEntry(writer, 1, entry);
    writer.join();
  }
  const isStronglyConsistent = true;
  return writer.tag(4, Varint).bool(isStronglyConsistent).tag(8, Varint).int32(READ_SUCCESS)
    .finish();
}

export function encodeOutcome(outcome: WriteOutcome): Uint8Array {
  const writer = new BinaryWriter().tag(1, Varint).int32(WRITE_STATUS[outcome.status]);
  if (outcome.status === "committed") writer.tag(2, LengthDelimited).bytes(outcome.versionstamp);
  if (outcome.status === "conflict") {
    writer.tag(4, LengthDelimited).fork();
    for (const index of outcome.failedChecks) writer.uint32(index);
    writer.join();
  }
  return writer.finish();
}

/**
 * A frame of a watch. Without entries it is an empty one, which keeps the connection alive. It
 * calls every key changed, since Deno 2.9 shows one that is called unchanged as absent.
 */
export function encodeFrame(entries?: readonly (Entry | undefined)[]): Uint8Array {
  const writer = new BinaryWriter();
  if (entries) writer.tag(1, Varint).int32(READ_SUCCESS);
  for (const entry of entries ?? []) {
    writer.tag(2, LengthDelimited).fork().tag(1, Varint).bool(true);
    if (entry) writeEntry(writer, 2, entry);
    writer.join();
  }
  const message = writer.finish();
  return writer.fixed32(message.length).raw(message).finish();
}
