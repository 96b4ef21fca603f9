// How typed operations and results become bytes. Web APIs only: the client imports it.

import { EMPTY, utf8 } from "../core/wire/bytes.ts";
import { SwleError } from "../core/errors.ts";

/** Far below the stack's own limit, which differs from one replica to the next. */
const MAX_DEPTH = 128;

/** Turns values of one type into bytes and back. */
export interface Codec<T> {
  /** Equal values must give equal bytes. */
  encode(value: T): Uint8Array;
  /** Throws on malformed bytes. The value must not share memory with `bytes`. */
  decode(bytes: Uint8Array): T;
}

/** The encodings of a machine. Its replicas and clients must share them. */
export interface Codecs<Operation, Result> {
  /** JSON by default. */
  readonly operationCodec?: Codec<Operation>;
  /** JSON by default. */
  readonly resultCodec?: Codec<Result>;
}

/** `result` is what a refused result is called. It is part of answers, so it must never change. */
export function codecsOf<O, R>(
  codecs: Codecs<O, R>,
  result = "the operation ran, but its result",
): Required<Codecs<O, R>> {
  return {
    operationCodec: codecs.operationCodec ?? jsonCodec("the operation"),
    resultCodec: codecs.resultCodec ?? jsonCodec(result),
  };
}

/** No bytes stand for `undefined`. What JSON would change in silence is refused. */
function jsonCodec<T>(subject: string): Codec<T> {
  const decoder = new TextDecoder("utf-8", { fatal: true });
  return {
    encode(value) {
      if (value === undefined) return EMPTY;
      const flaw = flawOf(value, 0);
      if (flaw === undefined) return utf8(JSON.stringify(value));
      const remedy = "use plain JSON values, or give the machine a codec";
      throw new SwleError("invalid", `${subject} holds ${flaw}; ${remedy}`);
    },
    decode(bytes) {
      try {
        return bytes.length === 0 ? undefined : JSON.parse(decoder.decode(bytes));
      } catch {
        // The parser's own words differ between releases, and answers are replicated state.
        throw new SwleError("invalid", `${subject} is not JSON; use the machine's codec`);
      }
    },
  };
}

function flawOf(value: unknown, depth: number): string | undefined {
  if (value === null || typeof value === "string" || typeof value === "boolean") return undefined;
  if (typeof value === "number") return Number.isFinite(value) ? undefined : String(value);
  if (value === undefined) return "undefined in an array";
  if (typeof value !== "object") return `a ${typeof value}`;
  if (depth === MAX_DEPTH) return `a cycle, or more than ${MAX_DEPTH} levels`;
  const isArray = Array.isArray(value);
  const prototype = Object.getPrototypeOf(value);
  if (!isArray && prototype !== null && prototype !== Object.prototype) {
    return `an instance of ${value.constructor?.name}`;
  }
  for (const item of isArray ? value : Object.values(value)) {
    const flaw = item === undefined && !isArray ? undefined : flawOf(item, depth + 1);
    if (flaw !== undefined) return flaw;
  }
  return undefined;
}
