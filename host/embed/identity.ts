import { NO_ID } from "../../actors/service.ts";
import type { Cluster } from "../../core/cluster.ts";
import { demand } from "../../core/errors.ts";
import { parseCluster } from "../config/cluster_file.ts";
import { publicKeyOf } from "../config/secret_files.ts";

const SEED_BYTES = 32;

export interface Identity {
  readonly cluster: Cluster;
  readonly secretKey: Uint8Array;
  readonly publicKey: string;
  readonly self: number;
}

/** Checks the values that a service gives in place of a replica's folder. */
export function checkedIdentity(given: Pick<Identity, "cluster" | "secretKey">): Identity {
  const { secretKey } = given;
  demand(
    secretKey instanceof Uint8Array && secretKey.length === SEED_BYTES,
    "`secretKey` must be the 32 bytes of an Ed25519 seed",
  );
  const cluster = parseCluster(given.cluster);
  const publicKey = publicKeyOf(secretKey);
  const self = cluster.replicas.find((member) => member.publicKey === publicKey)?.id ?? NO_ID;
  return { cluster, secretKey, publicKey, self };
}
