// Parsers for the values of flags. Commander puts the flag's name before their messages.

import { InvalidArgumentError } from "commander";
import { MAX_KEY_BYTES } from "../../core/store/operations.ts";
import { utf8 } from "../../core/wire/bytes.ts";
import { SwleError } from "../../core/errors.ts";
import { formatSize, parseSize } from "../../core/sizes.ts";
import { wholeNumber } from "../../bench/number_flag.ts";

export { wholeNumber };
import { MAX_PORT, normalizeHost, parseAddress } from "../../net/address.ts";
import type { ListenAddress } from "../../host/serve/api_listener.ts";

const UNITS_MS: Readonly<Record<string, number>> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
/** Timers overflow at 2^31 ms. */
const MAX_DURATION_MS = 7 * 24 * UNITS_MS.h!;

/** Returns milliseconds. A bare number is refused, since it could mean either unit. */
export function duration(minMs = 1, maxMs: number = MAX_DURATION_MS): (text: string) => number {
  return (text) => {
    const [, amount, unit = ""] =
      /^(\d+(?:\.\d+)?) ?(ms|s|m|h)$/.exec(text === "0" ? "0s" : text) ??
        [];
    const valueMs = Math.round(Number(amount) * (UNITS_MS[unit] ?? NaN));
    if (valueMs >= minMs && valueMs <= maxMs) return valueMs;
    throw new InvalidArgumentError(
      Number.isNaN(valueMs)
        ? "Give a duration with its unit, such as 1500ms, 10s or 2m."
        : `Give a duration from ${minMs}ms to ${maxMs / UNITS_MS.h!}h.`,
    );
  };
}

/** Returns bytes. */
export function size(minBytes: number, maxBytes: number): (text: string) => number {
  return (text) => {
    const bytes = parseSize(text) ?? NaN;
    if (bytes >= minBytes && bytes <= maxBytes) return bytes;
    const range = `from ${formatSize(minBytes)} to ${formatSize(maxBytes)}`;
    throw new InvalidArgumentError(`Give a size ${range}, such as 512MiB or 8GiB.`);
  };
}

/** A comma-separated list, for a flag that may also be repeated. */
export function list(text: string, earlier: readonly string[] = []): string[] {
  const items = text.split(",").map((item) => item.trim());
  if (items.includes("")) throw new InvalidArgumentError("Remove the empty item from the list.");
  return [...earlier, ...items];
}

/** `host:port`, `host`, `:port` or `port`. */
export function listenAddress(text: string): ListenAddress {
  if (/^:?\d+$/.test(text)) return { port: wholeNumber(1, MAX_PORT)(text.replace(":", "")) };
  const hostname = normalizeHost(text);
  const address = hostname === undefined ? parseAddress(text) : { hostname };
  if (address) return address;
  throw new InvalidArgumentError("Give host:port, a host or :port, such as 0.0.0.0:7401.");
}

/** A key of the store. Its error bypasses commander, which would quote an overlong key whole. */
export function storeKey(text: string): string {
  if (text !== "" && utf8(text).length <= MAX_KEY_BYTES) return text;
  throw new SwleError("configuration", `the key must have from 1 to ${MAX_KEY_BYTES} bytes`);
}
