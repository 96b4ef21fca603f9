// Retired keys that go on signing, for the seats of the latest epoch.

import { encodeBody, makeHeader, payloadHash } from "../../core/wire/block.ts";
import { EMPTY } from "../../core/wire/bytes.ts";
import { encodeTransition } from "../../core/epochs/transition.ts";
import { encodeReport } from "../../core/hotstuff/rules/fast.ts";
import { type Certificate, makeCertificate } from "../../core/wire/certificate.ts";
import { rankOf } from "../../core/wire/kinds.ts";
import type { Message } from "../../core/wire/messages.ts";
import { parseRequest } from "../../core/wire/request.ts";
import { Kind } from "../../core/wire/statement.ts";
import { makeVote, type Subject, viewSubject, type Vote } from "../../core/wire/vote.ts";
import { voteStatement } from "../../core/wire/vote.ts";
import { approve, draftChange } from "../load/operator.ts";
import { kindsOf } from "../protocol.ts";
import type { Random } from "../random.ts";
import type { SimReplica } from "../replica.ts";
import type { World } from "../world.ts";

/**
 * Shows one member a block, a timeout and a change, for all of which retired keys stand in for the
 * correct members. A retired machine or a faulty member sends them. Says what it did, if anything.
 */
export function haunt(world: World, random: Random): string | undefined {
  const { epoch } = world;
  if (epoch.retired.length === 0) return undefined;
  const victim = random.pick(world.correct);
  const sender = random.pick(random.pick([epoch.retired, epoch.faulty, epoch.faulty])) ??
    epoch.retired[0]!;
  for (const message of forgeries(world, victim, random.pick(epoch.retired))) {
    world.inject(sender, victim.id, message, epoch);
  }
  return `${sender} shows ${victim.id} what retired keys have signed`;
}

function forgeries(world: World, victim: SimReplica, ghost: number): Message[] {
  const { committee, epoch, keyring } = world;
  const voteOf = (subject: Subject, signer: number): Vote => {
    const id = committee.ids[signer]!;
    const report = subject.kind === Kind.fastTimeout ? encodeReport({ high: rankOf() }) : undefined;
    const { sign } = keyring.signers[epoch.faulty.includes(id) ? id : ghost]!;
    const signature = sign(voteStatement(committee, subject, EMPTY, report));
    return makeVote(subject, { signer, ballot: EMPTY, report, signature });
  };
  const certify = (subject: Subject): Certificate =>
    makeCertificate(
      subject,
      Array.from({ length: committee.quorum }, (_, i) => voteOf(subject, i)),
    );
  const { store } = victim.disk;
  const head = store.header(store.height())?.header;
  const view = Math.max(victim.view, committee.firstView);
  const timeout = viewSubject(kindsOf(committee.settings).timeout, view);
  const timeouts: Message[] = [
    { type: "timeout", vote: voteOf(timeout, 0) },
    { type: "certificate", certificate: certify(timeout) },
  ];
  if (!head) return timeouts;

  const commit = (digests: readonly string[]) => {
    const place = { height: head.height + 1, view, parent: head.hash, leader: 0 };
    const header = makeHeader({ ...head, ...place, payload: payloadHash(digests) });
    return { header, proof: certify({ ...place, kind: Kind.commit, block: header.hash }) };
  };
  const { header, proof } = commit([]);
  const change = draftChange(world, committee.charter, { settings: { snapshotBlocks: 777 } });
  const request = approve(world, change, [...epoch.faulty, ...epoch.retired]);
  const last = commit([parseRequest(request).digest]);
  const transition = encodeTransition({ request, headers: [last.header.bytes], proof: last.proof });
  return [
    { type: "transition", bytes: transition },
    { type: "proposal", header, digests: [], signature: proof.votes[0]!.signature },
    { type: "certificate", certificate: proof },
    { type: "chain", entries: [{ header, body: encodeBody([]), proof }] },
    ...timeouts,
  ];
}
