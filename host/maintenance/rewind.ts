import type { Database } from "../../actors/storage/database.ts";
import { linkIn, readSnapshots } from "../../actors/storage/rows.ts";
import type { Charter } from "../../core/epochs/charter.ts";
import { SwleError } from "../../core/errors.ts";
import { decodeEquivocation } from "../../core/wire/evidence.ts";
import type { Audit } from "./verify.ts";

/** Drops all that follows the last proven block, and returns the epoch in force after that block. */
export function rewind(database: Database, { report, lineage }: Audit): Charter {
  const { blocks, rivals, chain, snapshots, chunks, epochs, evidence } = database;
  const { height, provenHeight } = report;
  const charter = lineage.at(provenHeight + 1);
  const base = report.snapshots.find((at) => at <= provenHeight) ?? 0;
  const canReplay = base < provenHeight ? chain.has(base + 1) : provenHeight > 0 || chain.has(1);
  if (height > 0 ? !canReplay : charter.start) {
    throw new SwleError(
      "configuration",
      "the backup was made while its replica was syncing, and has no commit certificate for a " +
        "cluster to carry on from; use another backup",
    );
  }
  const last = chain.get(provenHeight);
  const limits = [
    [blocks, last ? linkIn(last).header.view : charter.start?.view ?? 0],
    [chain, provenHeight],
    [snapshots, provenHeight],
    [epochs, charter.epoch],
  ] as const;
  for (const [table, limit] of limits) {
    for (const key of table.keys()) if (key > limit) table.delete(key);
  }
  rivals.deleteExcept([]);
  chunks.deleteExcept(readSnapshots(database).flatMap((manifest) => manifest.chunks));
  for (const accused of evidence.keys()) {
    const { origin } = decodeEquivocation(evidence.require(accused).bytes);
    if (origin && origin.epoch > charter.epoch) evidence.delete(accused);
  }
  return charter;
}
