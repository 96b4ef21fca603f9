// A vote is any signed consensus statement. Those that may end a view also carry the voter's ballot,
// so the election costs no signature of its own. Web APIs only: the client imports it.

import { decodeWhole, EMPTY, type Hash, malformed, type Reader, type Writer } from "./bytes.ts";
import { ZERO_HASH } from "./bytes.ts";
import type { Ballot } from "../election/election.ts";
import { MAX_REPLICAS } from "../limits.ts";
import { readReplicaSet, writeReplicaSet } from "./replica_set.ts";
import { hasBallot, namesBlock, SUBJECT_KINDS, type SubjectKind } from "./kinds.ts";
import { type TimeoutKind, voteKindOf } from "./kinds.ts";
import { encodeTransient } from "./slab.ts";
import { type Domain, Kind, SIGNATURE_BYTES, statement } from "./statement.ts";

/** What a vote is for. Timeout and new-view votes name no block: height 0 and the zero hash. */
export interface Subject {
  readonly kind: SubjectKind;
  readonly view: number;
  readonly height: number;
  readonly block: Hash;
}

export interface Endorsement {
  readonly signer: number;
  /** For `decodeBallot`. Empty if its kind has none, and from a replica that abstains. */
  readonly ballot: Uint8Array;
  /** What a timeout of the fast protocol says of its signer's past. See `rules/fast.ts`. */
  readonly report?: Uint8Array;
  readonly signature: Uint8Array;
}

export interface Vote extends Subject, Endorsement {}

export const MAX_BALLOT_BYTES = 3 + MAX_REPLICAS / 8;
const MAX_REPORT_BYTES = 64;

export function viewSubject(kind: TimeoutKind | typeof Kind.newView, view: number): Subject {
  return { kind, view, height: 0, block: ZERO_HASH };
}

export function sameSubject(a: Subject, b: Subject): boolean {
  return a.kind === b.kind && a.view === b.view && a.height === b.height && a.block === b.block;
}

/** `subject` may be a certificate that holds the endorsement. */
export function makeVote(subject: Subject, endorsement: Endorsement): Vote {
  const { view, height, block } = subject;
  const { signer, ballot, report, signature } = endorsement;
  const vote = { kind: voteKindOf(subject.kind), view, height, block, signer, ballot, signature };
  return report ? { ...vote, report } : vote;
}

export function voteStatement(
  domain: Domain,
  { kind, view, height, block }: Subject,
  ballot: Uint8Array,
  report: Uint8Array = EMPTY,
): Uint8Array {
  const writer = statement(domain, voteKindOf(kind), view);
  return writer.uint(height).hex(block).bytes(ballot).raw(report).finish();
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
  return namesBlock(kind) ? writer.uint(height).hex(block) : writer;
}

export function readSubject(reader: Reader): Subject {
  const kind = reader.byte() as SubjectKind;
  if (!SUBJECT_KINDS.includes(kind)) malformed("unknown kind of vote");
  const view = reader.uint();
  if (!namesBlock(kind)) return { kind, view, height: 0, block: ZERO_HASH };
  return { kind, view, height: reader.uint(), block: reader.hash() };
}

export function writeEndorsement(writer: Writer, kind: SubjectKind, vote: Endorsement): Writer {
  if (hasBallot(kind)) writer.bytes(vote.ballot);
  if (kind === Kind.fastTimeout) writer.bytes(vote.report ?? EMPTY);
  return writer.uint(vote.signer).raw(vote.signature);
}

export function readEndorsement(reader: Reader, kind: SubjectKind): Endorsement {
  const ballot = hasBallot(kind) ? reader.bytes(MAX_BALLOT_BYTES) : EMPTY;
  const report = kind === Kind.fastTimeout ? reader.bytes(MAX_REPORT_BYTES) : undefined;
  const signer = reader.uint(MAX_REPLICAS - 1);
  const signature = reader.raw(SIGNATURE_BYTES);
  return report ? { ballot, report, signer, signature } : { ballot, signer, signature };
}

export function writeVote(writer: Writer, vote: Vote): Writer {
  return writeEndorsement(writeSubject(writer, vote), vote.kind, vote);
}

export function readVote(reader: Reader): Vote {
  const subject = readSubject(reader);
  return makeVote(subject, readEndorsement(reader, subject.kind));
}
