// The one way in which verify, backup and restore open what they read.

import { Database, databasePath, hasDatabase } from "../../actors/storage/database.ts";
import { DamageError, explaining } from "../../actors/storage/faults.ts";
import { peekMark } from "../../actors/storage/folder_lock.ts";
import { checkOwner } from "../../actors/storage/owner.ts";
import { readSafety } from "../../actors/storage/rows.ts";
import { checkWal } from "../../actors/storage/wal_check.ts";
import type { Committee } from "../../core/committee.ts";
import { SwleError } from "../../core/errors.ts";

/**
 * Opens one moment of a database, whose replica may be running. Refuses one of which SQLite would
 * show an earlier state without a word. `self` is the replica that must own it, unless it is a backup.
 */
export function openSource(dir: string, committee: Committee, self?: number): Database {
  const path = databasePath(dir);
  if (!hasDatabase(dir)) {
    const remedy = self === undefined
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
    checkOwner(database, committee, self);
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
