// What a replica stores before a vote leaves.

import type { Lineage } from "../epochs/lineage.ts";
import { decodeWhole, EMPTY, malformed } from "../wire/bytes.ts";
import { type Certificate, readCertificate, writeCertificate } from "../wire/certificate.ts";
import type { Phase } from "../wire/kinds.ts";
import { encodeTransient } from "../wire/slab.ts";
import { readVote, type Vote, writeVote } from "../wire/vote.ts";

/** Version 2 adds the epoch. Epoch 0 is written as version 1, which release 0.1 reads. */
const RECORD_VERSION = 2;
const MAX_BALLOTS = 8;

export interface SafetyRecord {
  readonly epoch: number;
  lockedView: number;
  /** The last view in which this key may have cast votes that are not on record here. */
  fenceView: number;
  /** The last phase voted in, in the current view. */
  phase: Phase | 0;
  /** The commit or timeout certificate that opened the current view. */
  entry?: Certificate;
  /** The highest certificate of a block that has been seen. */
  high?: Certificate;
  /** Our votes that carry ballots, of this view and the one before. */
  ballots: Vote[];
}

export function encodeSafetyRecord(record: SafetyRecord): Uint8Array {
  return encodeTransient((writer) => {
    if (record.epoch === 0) writer.byte(1);
    else writer.byte(RECORD_VERSION).uint(record.epoch);
    writer.uint(record.lockedView).uint(record.fenceView).byte(record.phase);
    writer.optional(record.entry, (entry) => writeCertificate(writer, entry));
    writer.optional(record.high, (high) => writeCertificate(writer, high));
    writer.list(record.ballots, (vote) => writeVote(writer, vote));
  });
}

export function decodeSafetyRecord(bytes: Uint8Array): SafetyRecord {
  return decodeWhole(bytes, (reader) => ({
    epoch: (reader.uint(RECORD_VERSION) || malformed("unknown safety record")) > 1
      ? reader.uint()
      : 0,
    lockedView: reader.uint(),
    fenceView: reader.uint(),
    phase: reader.byte() as Phase | 0,
    entry: reader.optional(() => readCertificate(reader)),
    high: reader.optional(() => readCertificate(reader)),
    ballots: reader.list(MAX_BALLOTS, () => readVote(reader)),
  }));
}

/**
 * What a stored record, as `Store.safety` gives it, says of the epoch in force. One of an earlier
 * epoch shows that the key has signed nothing in this one. But if that epoch ended within its fence,
 * the key may have seen the end before its data was lost; and it may be older than a restore.
 */
export function recordFor(
  lineage: Lineage,
  stored: Uint8Array | undefined,
): Uint8Array | undefined {
  if (!stored?.length) return stored;
  const { epoch, fenceView } = decodeSafetyRecord(stored);
  if (epoch === lineage.current.epoch) return stored;
  const since = lineage.transitions.filter(({ charter }) => charter.epoch > epoch);
  const isInDoubt = fenceView >= (since[0]?.charter.start?.view ?? 0) ||
    since.some(({ change }) => change.nonces);
  return isInDoubt ? undefined : EMPTY;
}
