// Web APIs only: the client imports it.

import { decodeWhole, type Reader, Writer } from "./bytes.ts";
import { MAX_REPLICAS } from "../limits.ts";
import { type Domain, Kind } from "./statement.ts";
import { type Endorsement, readEndorsement, readSubject, type Subject } from "./vote.ts";
import { voteStatement, writeEndorsement, writeSubject } from "./vote.ts";

/** Votes for one subject: a quorum certificate, or a timeout certificate. */
export interface Certificate extends Subject {
  /** Exactly as many as its kind needs, in ascending order of signer. */
  readonly votes: readonly Endorsement[];
  /** In a timeout certificate of the fast protocol: proof of what its votes report. */
  readonly base?: Certificate;
}

/** n, f and the quorum. */
interface Counts {
  readonly size: number;
  readonly maxFaulty: number;
  readonly quorum: number;
}

export function makeCertificate(subject: Subject, votes: readonly Endorsement[]): Certificate {
  const { kind, view, height, block } = subject;
  return { kind, view, height, block, votes: votes.toSorted((a, b) => a.signer - b.signer) };
}

/** Whether it has exactly the distinct members that it needs. Says nothing of the signatures. */
export function hasQuorum(counts: Counts, { kind, view, votes }: Certificate): boolean {
  const { size, maxFaulty, quorum } = counts;
  const needed = kind === Kind.weak ? maxFaulty + 1 : kind === Kind.unanimous ? size : quorum;
  return kind !== Kind.newView && view > 0 && votes.length === needed &&
    votes.every(({ signer }, i) => signer < (votes[i + 1]?.signer ?? size));
}

export function verifyCertificate(
  committee: Counts & Domain,
  verifier: { verify(signer: number, statement: Uint8Array, signature: Uint8Array): boolean },
  certificate: Certificate,
): boolean {
  return hasQuorum(committee, certificate) &&
    certificate.votes.every(({ signer, ballot, report, signature }) =>
      verifier.verify(signer, voteStatement(committee, certificate, ballot, report), signature)
    );
}

export function writeCertificate(writer: Writer, certificate: Certificate): Writer {
  const { kind, base } = certificate;
  writeVotes(writer, certificate);
  return kind === Kind.fastTimeout ? writer.optional(base, (it) => writeVotes(writer, it)) : writer;
}

export function readCertificate(reader: Reader): Certificate {
  const certificate = readVotes(reader);
  const base = certificate.kind === Kind.fastTimeout && reader.optional(() => readVotes(reader));
  return base ? { ...certificate, base } : certificate;
}

function writeVotes(writer: Writer, certificate: Certificate): Writer {
  const { kind, votes } = certificate;
  return writeSubject(writer, certificate).list(votes, (v) => writeEndorsement(writer, kind, v));
}

function readVotes(reader: Reader): Certificate {
  const { kind, view, height, block } = readSubject(reader);
  const votes = reader.list(MAX_REPLICAS, () => readEndorsement(reader, kind));
  return { kind, view, height, block, votes };
}

export function encodeCertificate(certificate: Certificate): Uint8Array {
  return writeCertificate(new Writer(64 + 84 * certificate.votes.length), certificate).finish();
}

export function decodeCertificate(bytes: Uint8Array): Certificate {
  return decodeWhole(bytes, readCertificate);
}
