// Tells a replica that has been removed from one that has yet to be admitted.

import { NO_ID } from "../../actors/service.ts";
import { Database } from "../../actors/storage/database.ts";
import { checkOwner } from "../../actors/storage/owner.ts";
import type { Store } from "../../actors/storage/store.ts";
import type { Member } from "../../core/cluster.ts";
import { committeeOf } from "../../core/committee.ts";
import { Lineage } from "../../core/epochs/lineage.ts";
import { SwleError } from "../../core/errors.ts";
import type { ReplicaFolder } from "../config/replica_folder.ts";
import { publicKeyOf } from "../config/secret_files.ts";

/** A replica that did not start because it was removed. That is no failure. */
export class RemovedError extends SwleError {
  constructor(readonly id: number) {
    super("stopped", `replica ${id} was removed from the cluster`);
  }
}

/**
 * The replica's last record, if its database holds its removal, which it may have yet to hand on.
 * Throws a `RemovedError` if only `cluster.json` knows.
 */
export function formerMember(
  { cluster, self, secretKey }: ReplicaFolder,
  store: Store,
  dataDir: string,
): Member | undefined {
  const publicKey = publicKeyOf(secretKey);
  const lineage = Lineage.of(store.transitions());
  const isListed = lineage?.current.replicas.some((it) => it.publicKey === publicKey);
  const retired = lineage?.retired.find(({ member }) => member.publicKey === publicKey);
  if (retired && !isListed) return retired.member;
  if (self !== NO_ID || (lineage && lineage.current.epoch >= cluster.epoch)) return undefined;
  using database = Database.open(dataDir, { readOnly: true });
  const committee = committeeOf(cluster);
  const id = lineage?.current.replicas.find((it) => it.publicKey === publicKey)?.id ??
    checkOwner(database, committee, self, publicKey);
  if (id !== NO_ID && id < committee.charter.nextId) throw new RemovedError(id);
  return undefined;
}
