import type { ConsensusSettings, Membership } from "./cluster.ts";
import { maxFaulty, quorumSize } from "./election/quorum.ts";
import { type Charter, charterOf, domainOf, formatOf } from "./epochs/charter.ts";
import { checkNow } from "./epochs/native.ts";
import { MAX_BATCH } from "./limits.ts";
import type { Domain } from "./wire/statement.ts";

/** The members of one epoch as the protocol counts them: by seat, from 0 to n - 1. */
export interface Committee extends Required<Domain> {
  readonly charter: Charter;
  readonly format: 1 | 2;
  /** The members' ids, by seat. */
  readonly ids: readonly number[];
  /** n. */
  readonly size: number;
  /** f. */
  readonly maxFaulty: number;
  readonly quorum: number;
  /** Heights and views count on from the epoch before. */
  readonly firstView: number;
  /** The most operations in a block. */
  readonly blockOperations: number;
  readonly settings: ConsensusSettings;
}

export function committeeOf(membership: Membership): Committee {
  const charter = checkNow(charterOf(membership));
  const size = charter.replicas.length;
  const { batch, blockBatches } = charter.consensus;
  return {
    ...checkNow(domainOf(charter)),
    charter,
    format: formatOf(charter),
    ids: charter.replicas.map(({ id }) => id),
    size,
    maxFaulty: maxFaulty(size),
    quorum: quorumSize(size),
    firstView: (charter.start?.view ?? 0) + 1,
    blockOperations: Math.min(MAX_BATCH, batch * blockBatches),
    settings: charter.consensus,
  };
}

/** The seats other than `self`, starting after it. */
export function peersOf({ size }: Pick<Committee, "size">, self: number): number[] {
  return Array.from({ length: size }, (_, i) => (self + 1 + i) % size).filter((it) => it !== self);
}
