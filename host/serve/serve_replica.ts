// Serves the built-in store from a replica's folder, as `swle run` does.

import { openSqliteStore } from "../../actors/storage/sqlite_store.ts";
import { committeeOf } from "../../core/committee.ts";
import { SwleError } from "../../core/errors.ts";
import type { MemberRecord } from "../config/member_file.ts";
import { readReplicaFolder, type ReplicaFolder, strangerError } from "../config/replica_folder.ts";
import { publicKeyOf } from "../config/secret_files.ts";
import { type DataOptions, makeDataFolder } from "../maintenance/data_folder.ts";
import { apiListener, type ListenAddress } from "./api_listener.ts";
import { assemble, type Assembly, type Attach, listeningTransport } from "./assembly.ts";
import type { SiteOptions } from "./assembly.ts";
import { formerMember, RemovedError } from "./former_member.ts";

export type { Attach };

export interface ServeOptions extends SiteOptions, DataOptions {
  readonly peerListen?: ListenAddress;
  /** Takes the place of the folder's token. */
  readonly token?: string;
  readonly attach?: readonly Attach[];
}

export interface ServedReplica extends Assembly {
  readonly folder: ReplicaFolder;
  readonly member: MemberRecord;
  readonly api: NonNullable<Assembly["api"]>;
}

/**
 * Starts the replica of `dir`. If any part fails to start, the others are closed again. Throws a
 * `RemovedError` for a former member that cannot start, or has no need to.
 */
export async function serveReplica(
  dir: string,
  options: ServeOptions = {},
): Promise<ServedReplica> {
  const read = await readReplicaFolder(dir);
  const folder = { ...read, token: options.token ?? read.token };
  const { cluster, self, secretKey } = folder;
  const publicKey = publicKeyOf(secretKey);
  const known = cluster.replicas.find(({ id }) => id === self) ?? folder.member;
  // A mistake in the flags should show before anything is opened.
  if (known) await apiListener({ ...folder, member: known }, options);

  // The store comes before any port, so that a second process hears that the folder is taken.
  const dataDir = await makeDataFolder(dir, options);
  using unowned = new DisposableStack();
  const store = openSqliteStore(dataDir, { committee: committeeOf(cluster), self, publicKey });
  unowned.defer(() => store.close());
  const former = formerMember(folder, store, dataDir);
  const member = former ?? known;
  if (!member) throw strangerError(dir);
  unowned.move();
  try {
    const identity = { ...folder, member };
    const replica = await assemble({
      identity,
      dir,
      store,
      transport: (roll) => listeningTransport(roll, options.peerListen),
      attach: options.attach,
      site: options,
    });
    return { ...replica, folder: identity, member: replica.member!, api: replica.api! };
  } catch (error) {
    // Its successor may have its addresses.
    const isInTheWay = error instanceof SwleError && error.code === "configuration";
    throw former && isInTheWay ? new RemovedError(former.id) : error;
  }
}
