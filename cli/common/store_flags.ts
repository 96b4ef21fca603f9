// The flags that the commands on keys share, and how those commands show keys.

import { Buffer, isUtf8 } from "node:buffer";
import { type Command, Option } from "commander";
import type { Client, Entry, KeySelector } from "../../client/mod.ts";
import { fromUtf8 } from "../../core/wire/bytes.ts";
import { wholeNumber } from "./arguments.ts";
import { clientCommand, type ClientFlags } from "./connection.ts";
import { dataJson } from "./data_json.ts";

export interface KeyFlags extends ClientFlags {
  readonly space?: string;
}

export interface ConditionFlags extends KeyFlags {
  readonly ifVersion?: number;
}

export function keyCommand(program: Command, name: string): Command {
  return clientCommand(program, name)
    .option("--space <name>", "use this key space, and not the plain keys");
}

/** Adds a command that takes a prefix and a range. */
export function rangeCommand(program: Command, name: string): Command {
  return keyCommand(program, name)
    .argument("[prefix]", "only keys that begin with it")
    .option("--start <key>", "only keys from this one on")
    .option("--end <key>", "only keys below this one");
}

export function selectorOf(prefix: string | undefined, flags: KeySelector): KeySelector {
  return { space: flags.space, prefix, start: flags.start, end: flags.end };
}

/** It takes the quotes of an ETag too. */
export function ifVersionOption(): Option {
  return new Option("--if-version <version>", "only if the key has this version; else exit with 1")
    .argParser((text) => wholeNumber(1)(text.replace(/^"(.*)"$/, "$1")));
}

/** A cluster of format 1 has no versions. */
export function hasVersions({ cluster }: Client): boolean {
  return cluster.consensus.protocol !== undefined;
}

/** Keys and versions are spelt as in the HTTP API, so that they can go into a transaction. */
export function keyJson(key: Uint8Array): string | { base64: string } {
  return isUtf8(key) ? fromUtf8(key) : { base64: Buffer.from(key).toString("base64") };
}

export function entryJson({ key, value, version, expiresAtMs, tag }: Entry): object {
  const rest = { version: `${version}`, expiresAtMs, tag: tag || undefined };
  return { key: keyJson(key), ...dataJson(value), ...rest };
}

/** On one line, and safe for a terminal: control characters, other bytes and `\` become `\xHH`. */
export function shown(bytes: Uint8Array): string {
  const escape = (text: string, encoding: "utf8" | "latin1") =>
    Buffer.from(text, encoding).toString("hex").replace(/../g, "\\x$&");
  if (isUtf8(bytes)) return fromUtf8(bytes).replace(/[\p{Cc}\\]/gu, (it) => escape(it, "utf8"));
  return Buffer.from(bytes).toString("latin1").replace(/[^ -~]|\\/g, (it) => escape(it, "latin1"));
}
