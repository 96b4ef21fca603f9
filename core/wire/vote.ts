// A vote is any signed consensus statement. Those that end a view (commit, timeout, new-view) also
// carry the voter's ballot, so the election costs no signature of its own.

import { decodeWhole, EMPTY, type Hash, malformed, type Reader, type Writer } from "./bytes.ts";
import { ZERO_HASH } from "./bytes.ts";
import type { Ballot } from "../election/election.ts";
import { MAX_REPLICAS } from "../limits.ts";
import { readReplicaSet, writeReplicaSet } from "./replica_set.ts";
import { SIGNATURE_BYTES } from "./signer.ts";
import { encodeTransient } from "./slab.ts";
import { type Domain, Kind, statement } from "./statement.ts";

/** The three voting phases, in order. */
export type Phase = typeof Kind.prepare | typeof Kind.preCommit | typeof Kind.commit;
export type VoteKind = Phase | typeof Kind.timeout | typeof Kind.newView;

/** What a vote is for. Timeout and new-view votes name no block: height 0 and the zero hash. */
export interface Subject {
  readonly kind: VoteKind;
  readonly view: number;
  readonly height: number;
  readonly block: Hash;
}

export interface Endorsement {
  readonly signer: number;
  /** For `decodeBallot`. Empty in the first two phases, and from a replica that abstains. */
  readonly ballot: Uint8Array;
  readonly signature: Uint8Array;
}

export interface Vote extends Subject, Endorsement {}

const MAX_BALLOT_BYTES = 3 + MAX_REPLICAS / 8;

export function isPhase(kind: VoteKind): kind is Phase {
  return kind <= Kind.commit;
}

export function viewSubject(
  kind: typeof Kind.timeout | typeof Kind.newView,
  view: number,
): Subject {
  return { kind, view, height: 0, block: ZERO_HASH };
}

export function sameSubject(a: Subject, b: Subject): boolean {
  return a.kind === b.kind && a.view === b.view && a.height === b.height && a.block === b.block;
}

export function makeVote(subject: Subject, { signer, ballot, signature }: Endorsement): Vote {
  const { kind, view, height, block } = subject;
  return { kind, view, height, block, signer, ballot, signature };
}

export function voteStatement(domain: Domain, subject: Subject, ballot: Uint8Array): Uint8Array {
  const writer = statement(domain, subject.kind, subject.view);
  return writer.uint(subject.height).hex(subject.block).bytes(ballot).finish();
}

export function encodeBallot({ leader, candidates }: Ballot): Uint8Array {
  return encodeTransient((writer) => writeReplicaSet(writer.uint(leader), candidates));
}

/** `undefined` for a ballot that is blank or unfit for a cluster of `size`: it names nobody. */
export function decodeBallot(bytes: Uint8Array, size: number): Ballot | undefined {
  if (bytes.length === 0) return undefined;
  try {
    const ballot = decodeWhole(bytes, (reader) => ({
      leader: reader.uint(size - 1),
      candidates: readReplicaSet(reader),
    }));
    return (ballot.candidates.at(-1) ?? size) < size ? ballot : undefined;
  } catch {
    return undefined;
  }
}

export function writeSubject(writer: Writer, { kind, view, height, block }: Subject): Writer {
  writer.byte(kind).uint(view);
  return isPhase(kind) ? writer.uint(height).hex(block) : writer;
}

export function readSubject(reader: Reader): Subject {
  const kind = reader.byte() as VoteKind;
  if (kind < Kind.prepare || kind > Kind.newView) malformed("unknown kind of vote");
  const view = reader.uint();
  if (!isPhase(kind)) return viewSubject(kind, view);
  return { kind, view, height: reader.uint(), block: reader.hash() };
}

export function writeEndorsement(writer: Writer, kind: VoteKind, vote: Endorsement): Writer {
  if (kind >= Kind.commit) writer.bytes(vote.ballot);
  return writer.uint(vote.signer).raw(vote.signature);
}

export function readEndorsement(reader: Reader, kind: VoteKind): Endorsement {
  const ballot = kind >= Kind.commit ? reader.bytes(MAX_BALLOT_BYTES) : EMPTY;
  return { ballot, signer: reader.uint(MAX_REPLICAS - 1), signature: reader.raw(SIGNATURE_BYTES) };
}

export function writeVote(writer: Writer, vote: Vote): Writer {
  return writeEndorsement(writeSubject(writer, vote), vote.kind, vote);
}

export function readVote(reader: Reader): Vote {
  const subject = readSubject(reader);
  return makeVote(subject, readEndorsement(reader, subject.kind));
}
