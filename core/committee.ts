import { type ConsensusSettings, identityPreimage, type Membership } from "./cluster.ts";
import { maxFaulty, quorumSize } from "./election/quorum.ts";
import { sha256 } from "./hash.ts";
import type { Domain } from "./statement.ts";

/** The members of a cluster as the protocol counts them. */
export interface Committee extends Domain {
  /** n. */
  readonly size: number;
  /** f. */
  readonly maxFaulty: number;
  readonly quorum: number;
  readonly settings: ConsensusSettings;
}

export function committeeOf(membership: Membership): Committee {
  const size = membership.replicas.length;
  return {
    identity: sha256(identityPreimage(membership)),
    epoch: membership.epoch,
    size,
    maxFaulty: maxFaulty(size),
    quorum: quorumSize(size),
    settings: membership.consensus,
  };
}
