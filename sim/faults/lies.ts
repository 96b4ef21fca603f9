// False answers to a replica that is catching up, and false certificates.

import { encodeBody, makeHeader, payloadHash } from "../../core/wire/block.ts";
import { EMPTY } from "../../core/wire/bytes.ts";
import { type Certificate, makeCertificate } from "../../core/wire/certificate.ts";
import { everyone } from "../../core/election/schedule.ts";
import { decodeManifest, encodeManifest } from "../../core/ledger/manifest.ts";
import type { Message, SyncEntry } from "../../core/wire/messages.ts";
import { Kind } from "../../core/wire/statement.ts";
import type { Subject } from "../../core/wire/vote.ts";
import type { Accomplice } from "./accomplice.ts";

/** A certificate that is short, repeats a signer, or passes faulty signatures off as others'. */
export function forgeCertificate(self: Accomplice, subject: Subject): Certificate {
  const { faultySeats, committee: { quorum, size, maxFaulty } } = self;
  const { kind } = subject;
  const needed = kind === Kind.weak ? maxFaulty + 1 : kind === Kind.unanimous ? size : quorum;
  const own = faultySeats.map((seat) => self.vote(subject, EMPTY, seat));
  const padded = everyone(needed).map((seat) => own.find((it) => it.signer === seat) ?? own[0]!);
  const renamed = padded.map((vote, signer) => ({ ...vote, signer }));
  return makeCertificate(subject, self.random.pick([own, padded, renamed]));
}

/** What to say in place of `truth`, or `undefined` if it is not a thing to lie about. */
export function lieAbout(self: Accomplice, truth: Message): Message | undefined {
  const { random } = self;
  switch (truth.type) {
    case "block":
    case "rest":
      return random.chance(0.5) ? { type: "pruned" } : { ...truth, body: encodeBody([]) };
    case "chain":
      return random.chance(0.25)
        ? { type: "pruned" }
        : { ...truth, entries: falseChain(self, truth.entries) };
    case "manifests": {
      const manifests = truth.manifests.map(decodeManifest)
        .map((manifest) => encodeManifest({ ...manifest, chunks: [] }));
      return { ...truth, manifests };
    }
    case "chunk":
      return { ...truth, bytes: truth.bytes.map((byte) => byte ^ 1) };
    case "standing":
      return { type: "standing", nonce: truth.nonce, probing: false };
    case "height":
      return { ...truth, height: random.pick([0, truth.height + 1, Number.MAX_SAFE_INTEGER]) };
    case "heartbeat":
      return { ...truth, view: random.integer(0, 2 * truth.view), height: 2 * truth.height };
    default:
      return undefined;
  }
}

function falseChain(self: Accomplice, entries: readonly SyncEntry[]): SyncEntry[] {
  const header = makeHeader({ ...entries[0]!.header, payload: payloadHash([]) });
  const { view, height, hash: block } = header;
  const body = encodeBody([]);
  return self.random.pick([
    [{ header, body, proof: forgeCertificate(self, { kind: Kind.commit, view, height, block }) }],
    [{ header, body, proof: entries[0]!.proof }, ...entries.slice(1)],
    [{ header, body }, ...entries.slice(1)],
    entries.map((entry) => ({ ...entry, body })),
    entries.slice(0, 1),
  ]);
}
