import { decodeWhole, type Reader, Writer } from "./bytes.ts";
import type { Committee } from "../committee.ts";
import { MAX_REPLICAS } from "../limits.ts";
import type { Verifier } from "./signer.ts";
import { Kind } from "./statement.ts";
import { type Endorsement, readEndorsement, readSubject, type Subject } from "./vote.ts";
import { voteStatement, writeEndorsement, writeSubject } from "./vote.ts";

/** A quorum of votes for one subject: a quorum certificate, or a timeout certificate. */
export interface Certificate extends Subject {
  /** Exactly a quorum, in ascending order of signer. */
  readonly votes: readonly Endorsement[];
}

export function makeCertificate(subject: Subject, votes: readonly Endorsement[]): Certificate {
  const { kind, view, height, block } = subject;
  return { kind, view, height, block, votes: votes.toSorted((a, b) => a.signer - b.signer) };
}

/** Whether it has exactly a quorum of distinct members. Says nothing of the signatures. */
export function hasQuorum(committee: Committee, { kind, view, votes }: Certificate): boolean {
  return kind !== Kind.newView && view > 0 && votes.length === committee.quorum &&
    votes.every(({ signer }, i) => signer < (votes[i + 1]?.signer ?? committee.size));
}

export function verifyCertificate(
  committee: Committee,
  verifier: Verifier,
  certificate: Certificate,
): boolean {
  return hasQuorum(committee, certificate) &&
    certificate.votes.every(({ signer, ballot, signature }) =>
      verifier.verify(signer, voteStatement(committee, certificate, ballot), signature)
    );
}

export function writeCertificate(writer: Writer, certificate: Certificate): Writer {
  const { kind, votes } = certificate;
  return writeSubject(writer, certificate).list(votes, (v) => writeEndorsement(writer, kind, v));
}

export function readCertificate(reader: Reader): Certificate {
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
