// What each kind of vote and certificate means. Web APIs only: the client imports it.

import { Kind } from "./statement.ts";

/** The votes for a block. */
export type Phase = typeof Kind["prepare" | "preCommit" | "commit" | "fastPrepare"];
export type TimeoutKind = typeof Kind["timeout" | "fastTimeout"];
export type VoteKind = Phase | TimeoutKind | typeof Kind.newView;
/** A certificate has the kind of its votes if they are a quorum. */
export type SubjectKind = VoteKind | typeof Kind["weak" | "unanimous"];

/** How far a certificate has brought its block. A higher grade outranks a lower of the same view. */
export const Grade = { weak: 0, prepared: 1, preCommitted: 2, committed: 3 } as const;
export type Grade = typeof Grade[keyof typeof Grade];

interface Traits {
  /** The grade of its certificate, if it names a block. */
  readonly grade?: Grade;
  /** Any vote that may be the last of its view carries the voter's ballot. */
  readonly hasBallot?: true;
  readonly votesAre?: VoteKind;
}

const TRAITS: Readonly<Record<SubjectKind, Traits>> = {
  [Kind.prepare]: { grade: Grade.prepared },
  [Kind.preCommit]: { grade: Grade.preCommitted },
  [Kind.commit]: { grade: Grade.committed, hasBallot: true },
  [Kind.timeout]: { hasBallot: true },
  [Kind.newView]: { hasBallot: true },
  [Kind.fastPrepare]: { grade: Grade.prepared, hasBallot: true },
  [Kind.fastTimeout]: { hasBallot: true },
  [Kind.weak]: { grade: Grade.weak, hasBallot: true, votesAre: Kind.fastPrepare },
  [Kind.unanimous]: { grade: Grade.committed, hasBallot: true, votesAre: Kind.fastPrepare },
};

export const SUBJECT_KINDS = Object.keys(TRAITS).map(Number) as readonly SubjectKind[];

export function gradeOf(kind: SubjectKind): Grade | undefined {
  return TRAITS[kind].grade;
}

export function namesBlock(kind: SubjectKind): boolean {
  return gradeOf(kind) !== undefined;
}

export function commits(kind: SubjectKind): boolean {
  return gradeOf(kind) === Grade.committed;
}

export function endsView(kind: SubjectKind): boolean {
  return commits(kind) || kind === Kind.timeout || kind === Kind.fastTimeout;
}

export function hasBallot(kind: SubjectKind): boolean {
  return TRAITS[kind].hasBallot ?? false;
}

/** The kind of the votes in a certificate of this kind. */
export function voteKindOf(kind: SubjectKind): VoteKind {
  return TRAITS[kind].votesAre ?? kind as VoteKind;
}

/** Where a certificate that names a block stands among others. */
export interface Rank {
  readonly view: number;
  readonly grade: Grade;
}

/** No certificate at all ranks lowest. */
export function rankOf(certificate?: { view: number; kind: SubjectKind }): Rank {
  const grade = certificate && gradeOf(certificate.kind);
  return { view: certificate?.view ?? 0, grade: grade ?? Grade.weak };
}

export function outranks(a: Rank, b: Rank): boolean {
  return a.view > b.view || (a.view === b.view && a.grade > b.grade);
}
