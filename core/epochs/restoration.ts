import { fromUtf8, type Hash, utf8 } from "../wire/bytes.ts";
import type { Charter } from "./charter.ts";

/** What a restore of the whole cluster leaves in each database, in place of a record of votes. */
export interface Restoration {
  /** The epoch of the backup's last block. */
  readonly from: Charter;
  /** Drawn at random for this one database, so that no two restores begin the same history. */
  readonly nonce: Hash;
}

export function encodeRestoration(restoration: Restoration): Uint8Array {
  return utf8(JSON.stringify(restoration));
}

export function decodeRestoration(bytes: Uint8Array): Restoration {
  return JSON.parse(fromUtf8(bytes));
}
