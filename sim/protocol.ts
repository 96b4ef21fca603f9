// What checks and faults need to know of the two voting protocols.

import type { ConsensusSettings } from "../core/cluster.ts";
import { EMPTY } from "../core/wire/bytes.ts";
import type { Certificate } from "../core/wire/certificate.ts";
import type { Phase, SubjectKind, TimeoutKind } from "../core/wire/kinds.ts";
import type { Message } from "../core/wire/messages.ts";
import { Kind } from "../core/wire/statement.ts";
import type { Vote } from "../core/wire/vote.ts";

export interface VoteKinds {
  /** In order. The certificate of the last but one is what a commit vote stands on. */
  readonly phases: readonly [Phase, ...Phase[]];
  readonly timeout: TimeoutKind;
}

const BASIC: VoteKinds = {
  phases: [Kind.prepare, Kind.preCommit, Kind.commit],
  timeout: Kind.timeout,
};
const FAST: VoteKinds = { phases: [Kind.fastPrepare, Kind.commit], timeout: Kind.fastTimeout };

export function kindsOf({ protocol }: Pick<ConsensusSettings, "protocol">): VoteKinds {
  return protocol === "fast" ? FAST : BASIC;
}

export function isPrepare(kind: SubjectKind): boolean {
  return kind === Kind.prepare || kind === Kind.fastPrepare;
}

export function isTimeout(kind: SubjectKind): boolean {
  return kind === Kind.timeout || kind === Kind.fastTimeout;
}

export function nameOf(kind: SubjectKind): string {
  return Object.entries(Kind).find(([, value]) => value === kind)![0];
}

/** The leader's own vote, which a proposal carries in pieces. */
export function voteIn(proposal: Extract<Message, { type: "proposal" }>): Vote {
  const { header: { view, height, hash: block, leader: signer }, ballot, signature } = proposal;
  const kind = ballot ? Kind.fastPrepare : Kind.prepare;
  return { kind, view, height, block, signer, ballot: ballot ?? EMPTY, signature };
}

/** The certificates that a message shows of where its sender stands. */
export function certificatesIn(message: Message): Certificate[] {
  return [
    "certificate" in message ? message.certificate : undefined,
    "entry" in message ? message.entry : undefined,
    "high" in message ? message.high : undefined,
  ].flatMap((it) => !it ? [] : it.base ? [it, it.base] : [it]);
}
