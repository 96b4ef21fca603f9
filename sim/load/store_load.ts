// The operations that format 2 adds to the store, as the simulator's clients send them.

import { KIB } from "../../core/limits.ts";
import {
  encodeTrimLog,
  encodeVersionedPut,
  MAX_PAGE_ENTRIES,
} from "../../core/store/operations.ts";
import {
  encodeChanges,
  encodeGetEntry,
  encodeList,
  encodeUsage,
} from "../../core/store/queries.ts";
import { encodeTransaction, MAX_WRITES, type Write } from "../../core/store/transactions.ts";
import type { Random } from "../random.ts";

/** Apart from the keys that other clients check. */
const SPACE = "rude";

export const STORE_READS: readonly Uint8Array[] = [
  encodeList({ limit: 4, keysOnly: true }),
  encodeGetEntry("lock", SPACE),
  encodeUsage(),
];

/** By what they do: the operations of a few requests. `batch` operations fit one. */
export function rudeStoreActs(random: Random, batch: number): Record<string, () => Uint8Array[][]> {
  const some = (operation: Uint8Array) => Array<Uint8Array>(batch).fill(operation);
  const writing = (count: number, write: (key: string) => Write) =>
    encodeTransaction({
      space: SPACE,
      writes: Array.from({ length: count }, (_, i) => write(`${i}`)),
    });
  const ttlMs = () => random.pick([1, 40, 400, 2 ** 40]);
  const lock = () =>
    encodeTransaction({
      space: SPACE,
      checks: [{ key: "lock", version: null }],
      writes: [
        { put: "lock", value: new Uint8Array(KIB), ttlMs: random.pick([1, 400]) },
        { put: "holder-", value: "", stampSuffix: "", ttlMs: ttlMs() },
        { sum: "taken", operand: 2n ** 63n + 1n },
      ],
    });
  return {
    "fights for a lock that expires": () => [some(lock()), [lock()]],
    "lets many keys expire at once, and lists them": () => {
      const ttl = ttlMs();
      return [
        [writing(MAX_WRITES, (put) => ({ put, value: "", ttlMs: ttl }))],
        some(encodeList({ space: SPACE, limit: MAX_PAGE_ENTRIES, reverse: random.chance(0.5) })),
      ];
    },
    "fills requests with large transactions": () => [
      some(writing(MAX_WRITES, (key) => ({ delete: key }))).slice(0, 20),
    ],
    "searches the whole history": () => [some(encodeChanges(random.pick([0, 1]), { prefix: "?" }))],
    "trims the log, also past its end": () => [
      [encodeTrimLog(random.integer(0, 400), random.chance(0.3))],
      [encodeTrimLog(2 ** 53 - 1, true)],
    ],
    "damages the store's operations": () => {
      const whole = [
        lock(),
        encodeVersionedPut("rude", ""),
        encodeChanges(2 ** 50),
        ...STORE_READS,
      ];
      return whole.map((operation) => {
        const at = random.integer(1, Math.max(1, operation.length - 1));
        return [Uint8Array.of(...operation.subarray(0, at), 255, ...operation.subarray(at + 1))];
      });
    },
  };
}
