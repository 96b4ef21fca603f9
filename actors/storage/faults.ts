// Turns whatever goes wrong with the database into one line with its remedy.

import { messageOf, SwleError } from "../../core/errors.ts";

const FULL = /disk is full|no space left|quota exceeded/i;
const CORRUPT = /malformed|not a database|no such (table|column)|unsupported file format/i;

export class DamageError extends SwleError {
  constructor(
    path: string,
    readonly finding: string,
    remedy = `move ${path}* away and start again: the replica then syncs from its peers`,
  ) {
    super("damaged", `${path} is damaged (${finding}); ${remedy}`);
  }
}

export function explain(path: string, error: unknown): SwleError {
  if (error instanceof SwleError) return error;
  const cause = messageOf(error);
  if (CORRUPT.test(cause)) return new DamageError(path, cause);
  const message = FULL.test(cause)
    ? `cannot write to ${path}: the disk is full; free some space`
    : `cannot use ${path} (${cause}); check the disk, its free space and the folder's permissions`;
  return new SwleError("unavailable", message, { cause: error });
}

/** The remedy for a replica is of no use for a backup. */
export function explainForBackup(dir: string, error: unknown): SwleError {
  const explained = explain(dir, error);
  if (!(explained instanceof DamageError)) return explained;
  return new DamageError(dir, explained.finding, "use another backup");
}

export function explaining<T>(path: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw explain(path, error);
  }
}

/** `undefined` if the file that `action` needs does not exist. */
export function ifPresent<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return undefined;
    throw error;
  }
}
