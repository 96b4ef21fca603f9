// One core, given messages by hand.

import assert from "node:assert/strict";
import { encodeBody, genesisHeader } from "../../../core/wire/block.ts";
import { EMPTY } from "../../../core/wire/bytes.ts";
import { createElection } from "../../../core/election/policies.ts";
import { maxFaulty, quorumSize } from "../../../core/election/quorum.ts";
import { SwleError } from "../../../core/errors.ts";
import { Consensus } from "../../../core/hotstuff/consensus.ts";
import { encodeManifest } from "../../../core/ledger/manifest.ts";
import { Kind } from "../../../core/wire/statement.ts";
import { encodeBallot, viewSubject } from "../../../core/wire/vote.ts";
import { changeOf } from "../epochs/fixtures.ts";
import { block, members, request, subject } from "../fixtures.ts";

const { committee, signers, vote, certify } = members();
const foreign = members(4, { batch: 11 });
const naming = (leader) => encodeBallot({ leader, candidates: [0, 1, 2, 3] });
const first = block(1, [request()], { parent: genesisHeader(committee).hash });
const decided = certify(subject(Kind.commit, first), naming(1), [0, 1, 2]);
const secondFields = { leader: 1, parent: first.header.hash, elected: 0, endorsers: [0, 1, 2] };

/** Replica 3, which none of these certificates include. */
function follower(admit = () => undefined) {
  const { rules } = createElection({ size: 4, self: 3, settings: committee.settings });
  const durable = { safety: EMPTY, pending: [], equivocators: [] };
  const core = new Consensus({
    committee,
    self: 3,
    signer: signers[3],
    rules,
    admit,
    durable,
    nonce: 1,
    members: [],
    readClock: () => 0,
    machineVersion: 1,
  });
  core.handle({ type: "start" }, 0);
  const give = (from, message) => core.handle({ type: "message", from, message }, 0);
  const propose = (proposed, extra = {}) => {
    const { header, requests } = proposed;
    for (const { bytes } of requests) give(0, { type: "request", bytes, urgent: false });
    const { signature } = vote(header.leader, subject(Kind.prepare, proposed));
    const digests = requests.map(({ digest }) => digest);
    return give(header.leader, { type: "proposal", header, digests, signature, ...extra });
  };
  return { core, give, propose };
}

const sent = (effects, type) => effects.filter(({ message }) => message?.type === type);
const rejections = (effects) => effects.flatMap(({ event }) => event?.reason ?? []);
const applied = (effects) =>
  effects.flatMap(({ call }) => call?.type === "apply" ? call.blocks : []);

function spoilt(certificate, ballot) {
  const [a, b, c] = certificate.votes;
  return {
    "repeats a signer": { ...certificate, votes: [a, b, b] },
    "is short": { ...certificate, votes: [a, b] },
    "names a stranger": { ...certificate, votes: [a, b, { ...c, signer: 4 }] },
    "has a borrowed signature": { ...certificate, votes: [a, b, { ...c, signature: b.signature }] },
    "is from another cluster": foreign.certify(certificate, ballot, [0, 1, 2]),
    "is from another view": { ...certificate, view: certificate.view + 1 },
  };
}

Deno.test("two quorums share f+1 replicas, and the correct ones make one, for n from 4 to 100", () => {
  for (let n = 4; n <= 100; n++) {
    assert.ok(2 * quorumSize(n) - n >= maxFaulty(n) + 1);
    assert.ok(quorumSize(n) <= n - maxFaulty(n));
  }
});

Deno.test("a vote follows its block, its record and a sync", () => {
  const effects = follower().propose(first).filter(({ type }) => /write|sync|send/.test(type));
  const names = effects.map(({ type, write, message }) => (write ?? message)?.type ?? type);
  assert.deepEqual(names, ["block", "safety", "sync", "vote"]);
  assert.ok(effects.at(-1).durable);
});

Deno.test("a commit certificate serves as the next leader's certificate", () => {
  const { propose } = follower();
  propose(first);
  const effects = propose(block(2, [], secondFields), { entry: decided, high: decided });
  assert.deepEqual(applied(effects), [first]);
  assert.equal(sent(effects, "vote")[0].to, 1);
});

Deno.test("a proposal gets no vote unless a recount of its ballots bears it out", () => {
  for (const lie of [{ leader: 2 }, { elected: 1 }, { elected: null }, { endorsers: [0, 1, 3] }]) {
    const { propose } = follower();
    propose(first);
    const effects = propose(block(2, [], { ...secondFields, ...lie }), {
      entry: decided,
      high: decided,
    });
    assert.deepEqual([rejections(effects), sent(effects, "vote")], [["leader-certificate"], []]);
  }
});

Deno.test("a spoilt leader certificate gets no vote", () => {
  for (const [flaw, { votes, ...rest }] of Object.entries(spoilt(decided, naming(1)))) {
    const { propose } = follower();
    propose(first);
    const ballots = votes.map((endorsement) => ({ ...endorsement, ...rest }));
    const second = block(2, [], { ...secondFields, endorsers: votes.map(({ signer }) => signer) });
    const effects = propose(second, { entry: decided, high: decided, ballots });
    assert.deepEqual(
      [rejections(effects), sent(effects, "vote")],
      [["leader-certificate"], []],
      flaw,
    );
  }
});

Deno.test("a spoilt certificate of any kind changes nothing, whatever message brings it", () => {
  const phases = [Kind.prepare, Kind.preCommit, Kind.commit].map((kind) => subject(kind, first));
  const own = vote(1, viewSubject(Kind.timeout, 1), naming(1));
  for (const about of [...phases, viewSubject(Kind.timeout, 1)]) {
    const ballot = about.kind >= Kind.commit ? naming(1) : EMPTY;
    for (const [flaw, bad] of Object.entries(spoilt(certify(about, ballot, [0, 1, 2]), ballot))) {
      const { core, give, propose } = follower();
      const progress = { entry: bad, high: bad };
      const effects = [
        ...give(1, { type: "certificate", certificate: bad }),
        ...give(1, { type: "timeout", vote: own, ...progress }),
        ...give(1, { type: "new-view", vote: own, ...progress }),
        ...give(1, { type: "standing", nonce: 1, probing: false, ...progress }),
        ...propose(block(2, [], secondFields), progress),
      ];
      assert.equal(effects.length, 5, flaw);
      assert.deepEqual(rejections(effects), Array(5).fill("certificate"), flaw);
      assert.deepEqual(core.context.safety.progress, { entry: undefined, high: undefined });
    }
  }
});

Deno.test("synced blocks count only under a valid commit certificate", () => {
  const { core, give } = follower();
  give(1, { type: "certificate", certificate: certify(subject(Kind.commit, block(9)), naming(1)) });
  const entry = { header: first.header, body: encodeBody(first.requests), proof: decided };
  const { "is from another view": _, ...flawed } = spoilt(decided, naming(1));
  const lies = [
    ...Object.values(flawed).map((proof) => ({ ...entry, proof })),
    { ...entry, proof: certify(subject(Kind.prepare, first)) },
    { ...entry, proof: undefined },
    { ...entry, body: encodeBody([request()]) },
    { ...entry, header: block(1, first.requests).header },
  ];
  for (const lie of lies) assert.deepEqual(applied(give(1, { type: "chain", entries: [lie] })), []);
  assert.equal(core.context.chain.head.height, 0);
  assert.equal(applied(give(1, { type: "chain", entries: [entry] })).length, 1);
});

Deno.test("a block that arrives by sync and by consensus at once is applied once", () => {
  const { give, propose } = follower();
  const body = encodeBody(first.requests);
  const effects = [
    ...give(1, { type: "certificate", certificate: decided }),
    ...give(1, { type: "chain", entries: [{ header: first.header, body, proof: decided }] }),
    ...propose(first),
    ...give(2, { type: "block", header: first.header, body }),
    ...give(2, { type: "chain", entries: [{ header: first.header, body, proof: decided }] }),
    ...give(0, { type: "certificate", certificate: decided }),
  ];
  assert.equal(applied(effects).length, 1);
});

Deno.test("a snapshot is fetched only once f+1 replicas have pruned, and offer it", () => {
  const { core, give } = follower();
  give(1, { type: "certificate", certificate: certify(subject(Kind.commit, block(9)), naming(1)) });
  assert.equal(sent(core.handle({ type: "timer", name: "fetch" }, 0), "get-chain")[0].to, 1);
  assert.deepEqual(give(0, { type: "pruned" }), [], "it was not asked");
  assert.equal(sent(give(1, { type: "pruned" }), "get-chain")[0].to, 2);
  assert.equal(sent(give(2, { type: "pruned" }), "get-manifests").length, 1);
  const offer = (sizeBytes) => ({
    type: "manifests",
    manifests: [
      encodeManifest({ headers: [block(5).header], chunks: [first.header.hash], sizeBytes }),
    ],
  });
  for (const [from, size] of [[0, 1], [0, 1], [1, 2]]) {
    assert.deepEqual(sent(give(from, offer(size)), "get-chunk"), []);
  }
  assert.equal(sent(give(2, offer(2)), "get-chunk").length, 1);
  assert.deepEqual(give(1, { type: "chunk", bytes: new Uint8Array(2) }), []);
});

Deno.test("a block over the batch, or with a request that may not enter, gets no vote", () => {
  const fields = { parent: first.header.parent };
  const oversized = block(1, Array.from({ length: 11 }, () => request()), fields);
  assert.deepEqual(rejections(follower().propose(oversized)), ["block"]);

  const { give, propose } = follower(() => new SwleError("unauthorized", "not listed"));
  assert.deepEqual(sent(propose(first), "vote"), []);
  const effects = give(0, {
    type: "block",
    header: first.header,
    body: encodeBody(first.requests),
  });
  assert.deepEqual([rejections(effects), sent(effects, "vote")], [["block"], []]);
});

Deno.test("two proposals in one view are kept as proof of equivocation", () => {
  const { propose } = follower();
  propose(first);
  const rival = block(1, [], { parent: first.header.parent });
  const effects = propose(rival);
  const { equivocation } = effects.find(({ write }) => write?.type === "evidence").write;
  assert.deepEqual([equivocation.first.block, equivocation.second.block], [
    first.header.hash,
    rival.header.hash,
  ]);
  assert.deepEqual(sent(effects, "vote"), []);
});

Deno.test("after a change only empty blocks get a vote, so an epoch cannot have two ends", () => {
  const change = changeOf({ committee, signers });
  const last = block(1, [change], { parent: genesisHeader(committee).hash });
  const progress = {
    entry: certify(viewSubject(Kind.timeout, 1), naming(1), [0, 1, 2]),
    high: certify(subject(Kind.prepare, last)),
  };
  const votesFor = (requests) => {
    const { give, propose } = follower();
    for (const peer of [0, 1, 2]) {
      give(peer, { type: "ack", mark: 0 });
      give(peer, { type: "heartbeat", view: 1, height: 0, syncing: false });
    }
    const offer = (it, extra) => [
      ...propose(it, extra),
      ...give(0, { type: "block", header: it.header, body: encodeBody(it.requests) }),
    ];
    assert.equal(sent(offer(last), "vote").length, 1);
    const next = block(2, requests, { ...secondFields, parent: last.header.hash });
    return sent(offer(next, progress), "vote").length;
  };
  assert.deepEqual([[], [change], [request()]].map(votesFor), [1, 0, 0]);
});

Deno.test("format 1 passes on and stores no vote that release 0.1 could not read", () => {
  const { give } = follower();
  const ballotOf = (signer, about) => vote(signer, about, naming(3));
  const entry = certify(viewSubject(Kind.timeout, 1), EMPTY, [0, 1, 2]);
  give(0, { type: "request", bytes: request().bytes, urgent: false });
  const effects = [
    ballotOf(0, subject(Kind.fastPrepare, first)),
    ballotOf(1, viewSubject(Kind.newView, 1)),
    ballotOf(2, viewSubject(Kind.newView, 1)),
  ].flatMap((vote) => give(vote.signer, { type: "new-view", vote, entry }));
  assert.deepEqual(sent(effects, "proposal"), []);
  const twice = [first, block(1)].flatMap((about) => {
    const certificate = certify(subject(Kind.weak, about), EMPTY, [0, 1]);
    certificate.votes[1].signature = certificate.votes[0].signature;
    return give(0, { type: "certificate", certificate });
  });
  assert.deepEqual(twice.filter(({ write }) => write), []);
});
