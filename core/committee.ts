import { type ConsensusSettings, identityPreimage, type Membership } from "./cluster.ts";
import { maxFaulty, quorumSize } from "./election/quorum.ts";
import { sha256 } from "./wire/hash.ts";
import { MAX_BATCH } from "./limits.ts";
import type { Domain } from "./wire/statement.ts";

/** The members of a cluster as the protocol counts them. */
export interface Committee extends Domain {
  /** n. */
  readonly size: number;
  /** f. */
  readonly maxFaulty: number;
  readonly quorum: number;
  /** The most operations in a block. */
  readonly blockOperations: number;
  readonly settings: ConsensusSettings;
}

export function committeeOf(membership: Membership): Committee {
  const size = membership.replicas.length;
  const { batch, blockBatches } = membership.consensus;
  return {
    identity: sha256(identityPreimage(membership)),
    epoch: membership.epoch,
    size,
    maxFaulty: maxFaulty(size),
    quorum: quorumSize(size),
    blockOperations: Math.min(MAX_BATCH, batch * blockBatches),
    settings: membership.consensus,
  };
}
