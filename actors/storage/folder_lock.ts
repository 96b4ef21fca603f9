import { join } from "node:path";
import { SwleError } from "../../core/errors.ts";
import { explain, ifPresent } from "./faults.ts";

const MARK_BYTES = 8;

export function lockPath(dir: string): string {
  return join(dir, "replica.lock");
}

function markIn(file: Deno.FsFile): number {
  const mark = new Uint8Array(MARK_BYTES);
  file.seekSync(0, Deno.SeekMode.Start);
  file.readSync(mark);
  return Number(new DataView(mark.buffer).getBigUint64(0));
}

/** The mark of a folder whose lock another process may hold; 0 if there is none to read. */
export function peekMark(dir: string): number {
  using file = ifPresent(() => Deno.openSync(lockPath(dir)));
  // Windows keeps readers out of a locked file.
  if (!file || (Deno.build.os === "windows" && !file.tryLockSync(false))) return 0;
  return markIn(file);
}

/**
 * The sole right to a replica's folder. The system takes it back when the process dies.
 *
 * Its file also holds the *mark*: the serial number of a safety record that was synced. It is written
 * after each sync and not synced itself, so it may lag but never lead. A database that is behind it
 * has lost votes in a way that leaves no other trace, such as a deleted WAL or an older copy.
 */
export class FolderLock {
  readonly #file: Deno.FsFile;
  readonly #mark = new Uint8Array(MARK_BYTES);
  readonly #view = new DataView(this.#mark.buffer);
  #held = true;

  constructor(dir: string) {
    const path = lockPath(dir);
    try {
      this.#file = Deno.openSync(path, { read: true, write: true, create: true, mode: 0o600 });
    } catch (error) {
      if (!(error instanceof Deno.errors.NotFound)) throw explain(path, error);
      throw new SwleError(
        "configuration",
        `${dir} does not exist; give a folder made by swle init`,
      );
    }
    if (!this.#file.tryLockSync(true)) {
      this.#file.close();
      throw new SwleError(
        "configuration",
        `${dir} is in use: another process is already running on it and holds its lock; ` +
          "stop that one first",
      );
    }
  }

  readMark(): number {
    return markIn(this.#file);
  }

  writeMark(serial: number): void {
    this.#view.setBigUint64(0, BigInt(serial));
    try {
      this.#file.seekSync(0, Deno.SeekMode.Start);
      this.#file.writeSync(this.#mark);
    } catch {
      // The vote is safe in the database, and a mark that lags is harmless.
    }
  }

  /** For when serial numbers start again. */
  clearMark(): void {
    if (this.readMark() === 0) return;
    this.#file.truncateSync(0);
    this.#file.syncSync();
  }

  [Symbol.dispose](): void {
    if (!this.#held) return;
    this.#held = false;
    using file = this.#file;
    // Closing is not enough: a program that another thread is starting shares the file for a moment.
    file.unlockSync();
  }
}
