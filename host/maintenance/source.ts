// The one way in which verify, backup and restore open what they read.

import { Database, databasePath, hasDatabase } from "../../actors/storage/database.ts";
import { DamageError, explaining } from "../../actors/storage/faults.ts";
import { peekMark } from "../../actors/storage/folder_lock.ts";
import { checkOwner } from "../../actors/storage/owner.ts";
import { readSafety } from "../../actors/storage/rows.ts";
import { checkWal } from "../../actors/storage/wal_check.ts";
import type { Cluster } from "../../core/cluster.ts";
import { committeeOf } from "../../core/committee.ts";
import { SwleError } from "../../core/errors.ts";
import type { ReplicaFolder } from "../config/replica_folder.ts";
import { publicKeyOf } from "../config/secret_files.ts";

/**
 * Opens one moment of a database, whose replica may be running. Refuses one of which SQLite would
 * show an earlier state without a word. It must belong to `owner`, unless it is a backup.
 */
export function openSource(dir: string, cluster: Cluster, owner?: ReplicaFolder): Database {
  const path = databasePath(dir);
  if (!hasDatabase(dir)) {
    const remedy = !owner
      ? "give the folder that swle backup made"
      : "if the replica runs with --data, give the same --data here";
    throw new SwleError("configuration", `${dir} has no database; ${remedy}`);
  }
  return explaining(path, () => {
    // The mark comes first, since it may lead a moment that was opened before it was read.
    const mark = peekMark(dir);
    checkWal(path);
    using stack = new DisposableStack();
    const database = stack.use(Database.open(dir, { readOnly: true }));
    checkOwner(database, committeeOf(cluster), owner?.self, owner && publicKeyOf(owner.secretKey));
    if ((readSafety(database)?.serial ?? 0) < mark) {
      throw new DamageError(
        path,
        "synced writes are missing from its end",
        "start the replica, which then fetches them from its peers",
      );
    }
    stack.move();
    return database;
  });
}
