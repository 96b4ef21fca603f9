// Tells the encoding of a text from its first bytes, and refuses to guess where they do not.

import { SwleError } from "../../core/errors.ts";

const SAMPLE_BYTES = 4096;
const MARKS: readonly (readonly [encoding: string, bytes: readonly number[]])[] = [
  // Before UTF-16, whose mark is a prefix of this one.
  ["utf-32", [0xff, 0xfe, 0, 0]],
  ["utf-32", [0, 0, 0xfe, 0xff]],
  ["utf-8", [0xef, 0xbb, 0xbf]],
  ["utf-16le", [0xff, 0xfe]],
  ["utf-16be", [0xfe, 0xff]],
];

export interface Detected {
  /** A name that `TextDecoder` knows. */
  readonly encoding: string;
  /** The length of the byte-order mark, which is no part of the text. */
  readonly markBytes: number;
}

/** Whether `head` says enough for `detectEncoding`. A short line typed at a terminal does. */
export function isEnoughToDetect(head: Uint8Array): boolean {
  if (head.includes(0)) return head.length >= SAMPLE_BYTES;
  return head.length >= SAMPLE_BYTES || head.at(-1) === 0x0a;
}

/** A byte-order mark outranks `declared`, as it does on the web. */
export function detectEncoding(head: Uint8Array, name: string, declared?: string): Detected {
  const mark = MARKS.find(([, bytes]) => bytes.every((byte, i) => head[i] === byte));
  if (mark?.[0] === "utf-32") {
    throw new SwleError("configuration", `${name} is in UTF-32; save it as UTF-8 or UTF-16`);
  }
  const chosen = declared === undefined ? undefined : canonicalName(declared);
  if (mark) return { encoding: mark[0], markBytes: mark[1].length };
  return { encoding: chosen ?? unmarkedEncoding(head.subarray(0, SAMPLE_BYTES)), markBytes: 0 };
}

function canonicalName(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new SwleError(
      "configuration",
      `"${label}" is not a known encoding; use a name such as windows-1252, shift_jis or utf-16le`,
    );
  }
}

/**
 * In any script, UTF-16 has spaces or line ends: ASCII with a zero always on the same side. Input
 * that leaves doubt is taken for UTF-8, and so is refused for its NUL bytes.
 */
function unmarkedEncoding(sample: Uint8Array): string {
  const zeros = sample.filter((byte) => byte === 0).length;
  const isAscii = (byte: number) => byte >= 0x09 && byte < 0x7f;
  const mayBeAscii = 3 * zeros < sample.length && sample.every((b) => b === 0 || isAscii(b));
  // Other scripts in UTF-16 are next to never valid UTF-8 with characters beyond ASCII.
  const mayBeUtf8 = 3 * zeros < sample.length && /\P{ASCII}/u.test(validUtf8Start(sample));
  if (mayBeAscii || mayBeUtf8 || sample.length % 2 === 1) return "utf-8";
  // Letters come second, since U+4E00 and others look like them in the opposite byte order.
  for (const isClue of [(byte: number) => byte === 0x0a || byte === 0x20, isAscii]) {
    let little = 0;
    let big = 0;
    for (let i = 0; i < sample.length; i += 2) {
      if (sample[i + 1] === 0 && isClue(sample[i]!)) little++;
      if (sample[i] === 0 && isClue(sample[i + 1]!)) big++;
    }
    const isMostZeros = 8 * Math.max(little, big) >= zeros;
    if (isMostZeros && little > 3 * big) return "utf-16le";
    if (isMostZeros && big > 3 * little) return "utf-16be";
  }
  return "utf-8";
}

/** The text of a sample that may end inside a character; empty if it is not UTF-8. */
function validUtf8Start(sample: Uint8Array): string {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(sample, { stream: true });
  } catch {
    return "";
  }
}
