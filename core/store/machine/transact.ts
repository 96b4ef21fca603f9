// A transaction is worked out in full before anything changes, so a refusal leaves no trace.

import { SwleError } from "../../errors.ts";
import { concat, toHex, utf8, Writer } from "../../wire/bytes.ts";
import { fullKey } from "../keys.ts";
import { COUNTER_BYTES, counterBytes, STAMP_BYTES, WriteKind } from "../transactions.ts";
import type { ParsedTransaction, ParsedWrite } from "../transactions.ts";
import { type Contents, isLive } from "./records.ts";
import type { Edit, State } from "./state.ts";

export function transact(state: State, transaction: ParsedTransaction, timeMs: number): Uint8Array {
  const { space, checks, writes } = transaction;
  const failed = checks.flatMap(({ key, version }, index) => {
    const record = state.records.find(fullKey(space, key));
    const held = record && isLive(record, timeMs) ? record.version : null;
    return (version === "any" ? held !== null : held === version) ? [] : [index];
  });
  const result = new Writer(24);
  result.list(failed, (index) => result.uint(index));
  if (failed.length > 0) return result.finish();

  const staged = new Map<string, Edit & { readonly wasLive: boolean }>();
  for (const [index, write] of writes.entries()) {
    const key = fullKey(space, keyOf(write, state.revision + 1));
    const name = toHex(key);
    let edit = staged.get(name);
    if (!edit) {
      const old = state.records.find(key);
      const wasLive = !!old && isLive(old, timeMs);
      staged.set(name, edit = { key, old, wasLive, next: wasLive ? old : undefined });
    }
    edit.next = outcomeOf(write, edit.next, index);
  }
  // A key that has expired is left to the sweep, which reports it as that.
  const edits = [...staged.values()].filter(({ next, wasLive }) => next || wasLive);
  const deleted = edits.filter(({ next }) => !next).length;
  return result.uint(state.commit(edits)).uint(deleted).finish();
}

function keyOf({ kind, key, suffix }: ParsedWrite, version: number): Uint8Array {
  if (kind !== WriteKind.stampedPut) return key;
  return concat([key, utf8(version.toString(16).padStart(STAMP_BYTES, "0")), suffix]);
}

function outcomeOf(
  write: ParsedWrite,
  current: Contents | undefined,
  index: number,
): Contents | undefined {
  const { kind, tag } = write;
  if (kind === WriteKind.delete) return undefined;
  if (kind === WriteKind.put || kind === WriteKind.stampedPut || !current) return write;
  if (current.tag !== tag || current.value.length !== COUNTER_BYTES) {
    const message = `write ${index} needs a 64-bit counter with tag ${tag}`;
    throw new SwleError("rejected", `${message}, and its key holds something else`);
  }
  const [held, operand] = [counterIn(current.value), counterIn(write.value)];
  const [least, most] = held < operand ? [held, operand] : [operand, held];
  const number = kind === WriteKind.sum ? held + operand : kind === WriteKind.min ? least : most;
  return { ...write, value: counterBytes(BigInt.asUintN(64, number)) };
}

function counterIn({ buffer, byteOffset }: Uint8Array): bigint {
  return new DataView(buffer, byteOffset).getBigUint64(0, true);
}
