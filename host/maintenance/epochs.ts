// Which members stood behind each part of a database.

import { type Database, RecordKey } from "../../actors/storage/database.ts";
import { DamageError } from "../../actors/storage/faults.ts";
import { readTransitions } from "../../actors/storage/rows.ts";
import type { Cluster } from "../../core/cluster.ts";
import { committeeOf } from "../../core/committee.ts";
import { type Charter, sameCharter } from "../../core/epochs/charter.ts";
import { Lineage } from "../../core/epochs/lineage.ts";
import { checkNow } from "../../core/epochs/native.ts";
import { checkTransition, type Transition } from "../../core/epochs/transition.ts";
import { SwleError } from "../../core/errors.ts";
import { fromUtf8, utf8 } from "../../core/wire/bytes.ts";

/**
 * The epochs of a database, each proven by the one before. With no transition it is still in the
 * first, which a `cluster.json` of a later epoch no longer describes.
 */
export function provenLineage(database: Database, cluster: Cluster): Lineage {
  const { charter } = committeeOf(cluster);
  const lineage = readLineage(database) ?? new Lineage(foundingOf(database, charter));
  if (lineage.first.identity !== charter.identity) {
    throw new DamageError(database.path, "its epochs are those of another cluster");
  }
  return lineage;
}

/** Lets a database be checked until it has a transition, whatever `cluster.json` lies beside it. */
export function putFounding(database: Database, { first }: Lineage): void {
  database.records.put(RecordKey.founding, utf8(JSON.stringify(first)));
}

function foundingOf(database: Database, given: Charter): Charter {
  if (!given.start) return given;
  const row = database.records.get(RecordKey.founding);
  if (row) return JSON.parse(fromUtf8(row.bytes));
  const { chain, snapshots, evidence } = database;
  if ([chain, snapshots, evidence].every((table) => table.keys().length === 0)) return given;
  throw new SwleError(
    "configuration",
    `${database.path} is still in epoch 0, whose members a cluster.json of epoch ${given.epoch} ` +
      "does not tell; run the replica until it has caught up, or put back its first cluster.json",
  );
}

function readLineage(database: Database): Lineage | undefined {
  const lineage = Lineage.of(readTransitions(database));
  let known = lineage?.first;
  if (known?.start) {
    throw new DamageError(database.path, `the change that began epoch ${known.epoch} is missing`);
  }
  for (const transition of lineage?.transitions ?? []) {
    const flaw = flawOf(transition, known!);
    known = transition.charter;
    if (flaw) throw new DamageError(database.path, `epoch ${known.epoch} is not proven: ${flaw}`);
  }
  return lineage;
}

function flawOf(transition: Transition, known: Charter): string | undefined {
  const { change, charter, proof } = transition;
  if (!sameCharter(change.from, known)) return `it does not follow epoch ${known.epoch}`;
  // Those who sign a restore are its own members, since the backup's may all have gone.
  const signers = "votes" in proof ? known : { ...charter, epoch: known.epoch };
  try {
    return void checkNow(checkTransition(transition, signers));
  } catch (error) {
    if (error instanceof SwleError) return error.message.split(";")[0];
    throw error;
  }
}
