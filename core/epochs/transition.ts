// The proof that an epoch ended, and of what followed. Whoever knows one epoch can check the next
// by it, and whoever knows the next can trace the one before. Web APIs only: the client imports it.
//
//   transition = version, change request, headers, commit certificate | approvals

import { maxFaulty, quorumSize } from "../election/quorum.ts";
import { SwleError } from "../errors.ts";
import { MAX_REQUEST_BYTES, MAX_SYNC_ENTRIES } from "../limits.ts";
import { decodeWhole, type Hash, malformed, Writer } from "../wire/bytes.ts";
import { type Certificate, hasQuorum, readCertificate } from "../wire/certificate.ts";
import { writeCertificate } from "../wire/certificate.ts";
import { type HeaderFields, readHeaderFields, writePayload } from "../wire/header_format.ts";
import { commits } from "../wire/kinds.ts";
import { Kind, statement } from "../wire/statement.ts";
import { voteStatement } from "../wire/vote.ts";
import { type Approval, type Change, charterAfter, checkChange, countApprovals } from "./change.ts";
import { decodeChange, readApprovals, writeApprovals } from "./change.ts";
import { type Charter, domainOf } from "./charter.ts";
import { type Check, hashOf, isSigned } from "./checks.ts";

const TRANSITION_VERSION = 1;

export interface TransitionParts {
  /** The one request of the epoch's last block. */
  readonly request: Uint8Array;
  /** That block's header, and those of its descendants up to the one that `proof` commits. */
  readonly headers: readonly Uint8Array[];
  /** After a restore nothing commits the block. The restored members sign it instead. */
  readonly proof: Certificate | readonly Approval[];
}

/** A transition whose parts fit together. Only `checkTransition` says whether it is true. */
export interface Transition extends TransitionParts {
  readonly bytes: Uint8Array;
  readonly change: Change;
  /** The epoch that it begins. */
  readonly charter: Charter;
  /** The hash of the last of `headers`. */
  readonly tip: Hash;
}

export function encodeTransition({ request, headers, proof }: TransitionParts): Uint8Array {
  const writer = new Writer().byte(TRANSITION_VERSION).bytes(request);
  writer.list(headers, (header) => writer.bytes(header)).flag("votes" in proof);
  return ("votes" in proof ? writeCertificate(writer, proof) : writeApprovals(writer, proof))
    .finish();
}

/** Throws an `invalid` error unless the headers lead from the change to the proof's block. */
export function* openTransition(bytes: Uint8Array): Check<Transition> {
  const parts = decodeWhole(bytes, (reader): TransitionParts => {
    if (reader.byte() !== TRANSITION_VERSION) malformed("unknown version of a transition");
    return {
      request: reader.bytes(MAX_REQUEST_BYTES),
      headers: reader.list(MAX_SYNC_ENTRIES, () => reader.bytes()),
      proof: reader.flag() ? readCertificate(reader) : readApprovals(reader),
    };
  });
  const { change } = decodeChange(parts.request);
  const chain: (HeaderFields & { hash: Hash })[] = [];
  for (const header of parts.headers) {
    const fields = decodeWhole(header, readHeaderFields);
    if (fields.parent !== (chain.at(-1)?.hash ?? fields.parent)) {
      malformed("the headers have a gap");
    }
    chain.push({ ...fields, hash: yield* hashOf(header) });
  }
  const payload = writePayload(new Writer(), [yield* hashOf(parts.request)]).finish();
  const [first] = chain;
  if (first?.payload !== (yield* hashOf(payload))) malformed("the block does not hold the change");
  const charter = charterAfter(change, {
    height: first.height,
    view: first.view,
    block: first.hash,
  });
  return { ...parts, bytes, change, charter, tip: chain.at(-1)!.hash };
}

/** What each restored member signs. */
export function restartStatement({ identity, start }: Charter): Uint8Array {
  return statement({ identity, epoch: 0 }, Kind.restart, 0).hex(start!.block).finish();
}

/**
 * Whether it is a restore that may be older than the one that began `known`. Two restores of one
 * backup do not know of each other, and epochs do not order them, so f+1 members must bear it out.
 */
export function mayBeOutdated({ change, charter }: Transition, known: Charter): boolean {
  return change.nonces !== undefined && charter.epoch > known.epoch &&
    known.history !== known.identity && change.from.history !== known.history;
}

/**
 * Throws an `invalid` error unless the members of `known` stand behind the transition. A change must
 * end that very epoch. A restore may have lost epochs, so it only has to begin a later one.
 */
export function* checkTransition(transition: Transition, known: Charter): Check<void> {
  const { change, charter, proof, request, tip } = transition;
  const size = known.replicas.length;
  const quorum = quorumSize(size);
  if (!("votes" in proof)) {
    const isLater = change.nonces && charter.identity === known.identity &&
      charter.epoch > known.epoch && transition.headers.length === 1;
    if (isLater && (yield* countApprovals(proof, known, restartStatement(charter))) >= quorum) {
      return;
    }
    throw new SwleError("invalid", "no quorum of the members known here began that history");
  }
  yield* checkChange(decodeChange(request), known);
  const domain = yield* domainOf(known);
  let isProven = commits(proof.kind) && proof.block === tip &&
    hasQuorum({ size, quorum, maxFaulty: maxFaulty(size) }, proof);
  for (const vote of proof.votes) {
    const signed = voteStatement(domain, proof, vote.ballot);
    isProven &&= yield* isSigned(known.replicas[vote.signer]!.publicKey, signed, vote.signature);
  }
  if (!isProven) throw new SwleError("invalid", "no quorum committed the change");
}
