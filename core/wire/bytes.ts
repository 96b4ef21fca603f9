// The binary vocabulary of every wire and stored format. Web APIs only: the client imports it.

import { SwleError } from "../errors.ts";

/** A SHA-256 digest in lower-case hex, so that it compares with `===` and keys a `Map`. */
export type Hash = string;

export const HASH_BYTES = 32;
export const ZERO_HASH: Hash = "0".repeat(2 * HASH_BYTES);
export const EMPTY: Uint8Array = new Uint8Array(0);

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
const HEX_PAIRS = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

export function utf8(text: string): Uint8Array {
  return encoder.encode(text);
}

export function fromUtf8(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

export const toHex: (bytes: Uint8Array) => string = "toHex" in Uint8Array.prototype
  ? (bytes) => bytes.toHex()
  : (bytes) => Array.from(bytes, (byte) => HEX_PAIRS[byte]).join("");

export function fromHex(hex: string): Uint8Array {
  if (!/^([0-9a-f]{2})*$/i.test(hex)) throw new SwleError("invalid", "not a hex string");
  return new Writer(hex.length / 2).hex(hex).finish();
}

export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

export function concat(parts: readonly Uint8Array[]): Uint8Array {
  const writer = new Writer(parts.reduce((sum, part) => sum + part.length, 0));
  for (const part of parts) writer.raw(part);
  return writer.finish();
}

function nibble(code: number): number {
  return (code & 15) + (code > 57 ? 9 : 0);
}

/** Lets the simulator meter the buffers that writers make. */
export const allocations: { onBytes?: (bytes: number) => void } = {};

function allocate(bytes: number): Uint8Array {
  allocations.onBytes?.(bytes);
  return new Uint8Array(bytes);
}

/** Appends fields to a growing buffer. */
export class Writer {
  #buffer: Uint8Array;
  #length = 0;

  /** Starts with room for so many bytes, or by overwriting a given buffer. */
  constructor(room: number | Uint8Array = 256) {
    this.#buffer = typeof room === "number" ? allocate(room) : room;
  }

  get length(): number {
    return this.#length;
  }

  byte(value: number): this {
    this.#reserve(1);
    this.#buffer[this.#length++] = value;
    return this;
  }

  flag(value: boolean): this {
    return this.byte(value ? 1 : 0);
  }

  /** A non-negative safe integer, seven bits a byte, lowest first. */
  uint(value: number): this {
    while (value > 127) {
      this.byte(value % 128 + 128);
      value = Math.floor(value / 128);
    }
    return this.byte(value);
  }

  /** Bytes whose length the reader knows. */
  raw(bytes: Uint8Array): this {
    if (bytes.length === 0) return this;
    this.#reserve(bytes.length);
    this.#buffer.set(bytes, this.#length);
    this.#length += bytes.length;
    return this;
  }

  /** Bytes behind their length. */
  bytes(bytes: Uint8Array): this {
    return this.uint(bytes.length).raw(bytes);
  }

  text(text: string): this {
    return this.bytes(utf8(text));
  }

  /** The bytes that a hex string spells, such as a hash. */
  hex(hex: string): this {
    this.#reserve(hex.length / 2);
    for (let i = 0; i < hex.length; i += 2) {
      this.#buffer[this.#length++] = nibble(hex.charCodeAt(i)) << 4 | nibble(hex.charCodeAt(i + 1));
    }
    return this;
  }

  list<T>(items: readonly T[], write: (item: T) => void): this {
    this.uint(items.length);
    for (const item of items) write(item);
    return this;
  }

  optional<T>(item: T | undefined, write: (item: T) => void): this {
    this.flag(item !== undefined);
    if (item !== undefined) write(item);
    return this;
  }

  finish(): Uint8Array<ArrayBuffer> {
    return this.#buffer.subarray(0, this.#length) as Uint8Array<ArrayBuffer>;
  }

  #reserve(count: number): void {
    const needed = this.#length + count;
    if (needed <= this.#buffer.length) return;
    const grown = allocate(Math.max(needed + 256, 2 * this.#buffer.length));
    grown.set(this.#buffer);
    this.#buffer = grown;
  }
}

/**
 * Reads what a `Writer` wrote, from untrusted bytes. Every value has one encoding; anything else
 * throws an `invalid` error. Byte fields are views of the input, not copies.
 */
export class Reader {
  readonly #bytes: Uint8Array;
  #offset = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  get offset(): number {
    return this.#offset;
  }

  get remaining(): number {
    return this.#bytes.length - this.#offset;
  }

  byte(): number {
    return this.#bytes[this.#offset++] ?? malformed("the data ends early");
  }

  flag(): boolean {
    return this.uint(1) === 1;
  }

  uint(max: number = Number.MAX_SAFE_INTEGER): number {
    let value = 0;
    for (let scale = 1; scale <= 2 ** 49; scale *= 128) {
      const byte = this.byte();
      value += (byte & 127) * scale;
      if (byte > 127) continue;
      if (byte === 0 && scale > 1) malformed("a number is padded");
      return value <= max ? value : malformed(`${value} is over the limit of ${max}`);
    }
    return malformed("a number is too long");
  }

  skip(length: number): void {
    if (length > this.remaining) malformed("the data ends early");
    this.#offset += length;
  }

  raw(length: number): Uint8Array {
    this.skip(length);
    return this.#bytes.subarray(this.#offset - length, this.#offset);
  }

  bytes(maxLength?: number): Uint8Array {
    return this.raw(this.uint(maxLength));
  }

  text(maxLength?: number): string {
    return fromUtf8(this.bytes(maxLength));
  }

  hash(): Hash {
    return toHex(this.raw(HASH_BYTES));
  }

  list<T>(maxItems: number, read: () => T): T[] {
    const items: T[] = [];
    for (let left = this.uint(maxItems); left > 0; left--) items.push(read());
    return items;
  }

  optional<T>(read: () => T): T | undefined {
    return this.flag() ? read() : undefined;
  }

  /** Everything read since `offset`. */
  since(offset: number): Uint8Array {
    return this.#bytes.subarray(offset, this.#offset);
  }

  /** Demands that nothing is left. */
  end(): void {
    if (this.remaining > 0) malformed("there are bytes after the end");
  }
}

export function malformed(reason: string): never {
  throw new SwleError("invalid", `malformed data: ${reason}`);
}

/** Reads one value that must fill `bytes` exactly. */
export function decodeWhole<T>(bytes: Uint8Array, read: (reader: Reader) => T): T {
  const reader = new Reader(bytes);
  const value = read(reader);
  reader.end();
  return value;
}
