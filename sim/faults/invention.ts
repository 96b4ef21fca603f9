// Makes hostile messages from their definitions: a message's own reader asks for each field, and is
// given a nasty value. So a new message is covered as soon as it can be read.

import { KIB, MIB } from "../../core/limits.ts";
import { encodeBody } from "../../core/wire/block.ts";
import { EMPTY, type Hash, Reader, Writer, ZERO_HASH } from "../../core/wire/bytes.ts";
import { SUBJECT_KINDS } from "../../core/wire/kinds.ts";
import { type Message, readMessage } from "../../core/wire/messages.ts";
import type { Random } from "../random.ts";

/** What it takes values from, so that they are plausible enough to be looked at. */
export interface Inspiration {
  readonly random: Random;
  numbers(): readonly number[];
  hash(): Hash;
  request(): Parameters<typeof encodeBody>[0][number];
}

/** A list whose items all differ stays this short. */
const MAX_DISTINCT_ITEMS = 12;
/** The share of fields without a limit that are large. */
const LARGE_SHARE = 0.02;

/** A well-formed message of that type. Its hashes and signatures do not fit yet. */
export function invent(type: Message["type"], inspiration: Inspiration): Message {
  return readMessage(type, new Inventor(inspiration));
}

/** It writes down each value that it gives, for the readers that keep the bytes they have read. */
class Inventor extends Reader {
  readonly #written = new Writer();
  #depth = 0;

  constructor(private readonly inspiration: Inspiration) {
    super(EMPTY);
  }

  override get offset(): number {
    return this.#written.length;
  }

  override since(offset: number): Uint8Array {
    return this.#written.finish().subarray(offset);
  }

  /** Lone bytes are the kinds of votes. */
  override byte(): number {
    const value = this.inspiration.random.pick(SUBJECT_KINDS);
    this.#written.byte(value);
    return value;
  }

  override uint(max: number = Number.MAX_SAFE_INTEGER): number {
    const { random, numbers } = this.inspiration;
    const near = random.pick(numbers()) + random.pick([-1, 0, 0, 0, 1, 2]);
    const value = Math.max(0, Math.min(max, random.pick([0, 1, max, near, near, near])));
    this.#written.uint(value);
    return value;
  }

  override flag(): boolean {
    const value = this.inspiration.random.chance(0.5);
    this.#written.flag(value);
    return value;
  }

  override raw(length: number): Uint8Array {
    const bytes = new Uint8Array(length).fill(this.inspiration.random.integer(1, 255));
    this.#written.raw(bytes);
    return bytes;
  }

  override bytes(maxLength?: number): Uint8Array {
    const { random, request } = this.inspiration;
    const filled = (length: number) => new Uint8Array(length).fill(random.integer(1, 15));
    const isLarge = this.#depth === 0 && random.chance(LARGE_SHARE);
    const bytes = maxLength !== undefined
      ? filled(random.pick([0, 1, 2, maxLength]))
      : random.pick([
        () => filled(isLarge ? random.pick([MIB, 7 * MIB]) : random.pick([0, 1, 4 * KIB])),
        () => this.#depth === 0 ? request().bytes : EMPTY,
        () => encodeBody(this.#depth === 0 ? [request()] : []),
      ])();
    this.#written.bytes(bytes);
    return bytes;
  }

  override hash(): Hash {
    const { random, hash } = this.inspiration;
    const value = random.chance(0.1) ? ZERO_HASH : hash();
    this.#written.hex(value);
    return value;
  }

  override list<T>(maxItems: number, read: () => T): T[] {
    const { random } = this.inspiration;
    const repeats = this.#depth++ === 0 && random.chance(0.3);
    const first = read();
    // Only lists of plain values are filled to the brim, since others would outgrow a message.
    const most = typeof first === "string" ? maxItems : Math.min(maxItems, 256);
    const items = repeats
      ? Array<T>(random.pick([Math.min(2, most), most, most])).fill(first)
      : Array
        .from({ length: random.integer(0, Math.min(maxItems, MAX_DISTINCT_ITEMS)) }, read);
    this.#depth--;
    return items;
  }
}
