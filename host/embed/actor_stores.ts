// The disks on which a service can run a replica's actors.

import { MemoryStore } from "../../actors/storage/memory_store.ts";
import { openSqliteStore } from "../../actors/storage/sqlite_store.ts";
import type { Cluster } from "../../core/cluster.ts";
import { committeeOf } from "../../core/committee.ts";
import { fileError } from "../config/file_error.ts";
import { checkedIdentity } from "./identity.ts";

/**
 * What the actors use of a disk. It changes between releases.
 *
 * @internal
 */
type Disk = import("../../actors/storage/store.ts").Store;

/** A replica's disk. Only these two methods are promised, and a `Proxy` may stand in for them. */
export interface Store extends Omit<Disk, "write" | "close"> {
  /** Applies all writes or none, and calls `done` once they would survive a loss of power. */
  write(writes: readonly unknown[], done: (error?: Error) => void): void;
  /** Releases it. */
  close(): void;
}

/**
 * Keeps everything in memory, for simulations. It outlives `close`, so a replica can start again on
 * it. A key that has voted before and gets a new one must be given `wiped`, or it may vote twice.
 */
export function memoryStore(options: { readonly wiped?: boolean } = {}): Store {
  return new MemoryStore({ fresh: !options.wiped });
}

/** Opens the database of `swle run` in a folder, which is made if it is missing. */
export function openStore(
  folder: string,
  owner: { readonly cluster: Cluster; readonly secretKey: Uint8Array },
): Store {
  const { cluster, self, publicKey } = checkedIdentity(owner);
  try {
    Deno.mkdirSync(folder, { recursive: true, mode: 0o700 });
  } catch (error) {
    throw fileError(`create ${folder}`, error, "give a folder for the data that can be written");
  }
  return openSqliteStore(folder, { committee: committeeOf(cluster), self, publicKey });
}
