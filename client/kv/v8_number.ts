// Numbers and bigints as V8 serializes them: the only values that the gateway ever looks into.

import { BinaryReader, BinaryWriter } from "@bufbuild/protobuf/wire";
import { fromHex, toHex } from "../../core/wire/bytes.ts";

const Tag = { version: 0xff, int32: 0x49, uint32: 0x55, double: 0x4e, bigint: 0x5a } as const;
/** Node 20 reads no later one. */
const FORMAT_VERSION = 15;
const HEADER_BYTES = 3;
const HEX_DIGITS_PER_WORD = 16;

/** `undefined` for any other value. */
export function decodeV8Number(data: Uint8Array): number | bigint | undefined {
  if (data[0] !== Tag.version) return undefined;
  const reader = new BinaryReader(data.subarray(HEADER_BYTES));
  try {
    switch (data[HEADER_BYTES - 1]) {
      case Tag.int32:
        return reader.sint32();
      case Tag.uint32:
        return reader.uint32();
      case Tag.double:
        return reader.double();
      case Tag.bigint: {
        const lengthAndSign = reader.uint32();
        const digits = data.slice(HEADER_BYTES + reader.pos);
        if (digits.length !== lengthAndSign >>> 1) return undefined;
        const magnitude = BigInt(`0x0${toHex(digits.reverse())}`);
        return lengthAndSign & 1 ? -magnitude : magnitude;
      }
    }
  } catch {
    // It is cut short.
  }
  return undefined;
}

export function encodeV8Number(value: number | bigint): Uint8Array {
  const tag = typeof value === "number" ? Tag.double : Tag.bigint;
  const writer = new BinaryWriter().raw(Uint8Array.of(Tag.version, FORMAT_VERSION, tag));
  if (typeof value === "number") return writer.double(value).finish();
  const hex = value === 0n ? "" : (value < 0n ? -value : value).toString(16);
  const words = Math.ceil(hex.length / HEX_DIGITS_PER_WORD);
  const digits = fromHex(hex.padStart(words * HEX_DIGITS_PER_WORD, "0")).reverse();
  return writer.uint32(digits.length << 1 | Number(value < 0n)).raw(digits).finish();
}
