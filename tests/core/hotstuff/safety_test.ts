import assert from "node:assert/strict";
import { EMPTY } from "../../../core/wire/bytes.ts";
import { Effects } from "../../../core/hotstuff/effects.ts";
import { Safety } from "../../../core/hotstuff/safety.ts";
import { Signatures } from "../../../core/hotstuff/signatures.ts";
import { Kind } from "../../../core/wire/statement.ts";
import { decodeBallot, viewSubject } from "../../../core/wire/vote.ts";
import { block, members, request, subject } from "../fixtures.ts";

const { committee, signers, certify } = members();
const ballot = { leader: 1, candidates: [0, 1, 2, 3] };
const timeoutOf = (view) => certify(viewSubject(Kind.timeout, view));

/** `restart` gives what a new process would make of the last record written. */
function start(record = EMPTY) {
  const effects = new Effects();
  const signatures = new Signatures(committee, 0, signers[0], effects, []);
  const safety = new Safety(committee, signatures, effects, record ?? undefined);
  const restart = () => start(effects.take().findLast(({ write }) => write).write.bytes);
  return { safety, restart };
}

function lockedOn(first) {
  const replica = start();
  replica.safety.raise(certify(subject(Kind.preCommit, first)));
  assert.ok(replica.safety.voteAgain(Kind.commit, ballot));
  return replica;
}

Deno.test("a replica casts one prepare vote a view, also across a restart", () => {
  const { safety, restart } = start();
  assert.ok(safety.votePrepare(block(1).header, undefined));
  const rival = block(1, [request()]).header;
  assert.equal(safety.votePrepare(rival, undefined), undefined);
  assert.equal(restart().safety.votePrepare(rival, undefined), undefined);
});

Deno.test("each later phase needs this view's certificate of the phase before", () => {
  const { safety } = start();
  assert.equal(safety.voteAgain(Kind.preCommit), undefined);
  safety.raise(certify(subject(Kind.prepare, block(1))));
  assert.equal(safety.voteAgain(Kind.commit, ballot), undefined);
  assert.equal(safety.voteAgain(Kind.preCommit).block, block(1).header.hash);
  safety.advance(timeoutOf(1));
  assert.equal(safety.voteAgain(Kind.preCommit), undefined);
});

Deno.test("a lock outlives a restart, and yields only to a certificate as high", () => {
  const { safety } = lockedOn(block(1)).restart();
  safety.advance(timeoutOf(1));
  assert.equal(safety.votePrepare(block(1, [], { view: 2 }).header, undefined), undefined);
  assert.ok(safety.votePrepare(block(2).header, certify(subject(Kind.prepare, block(1)))));
});

Deno.test("a replica that has given up on a view votes in it no more", () => {
  const { safety, restart } = start();
  assert.ok(safety.voteTimeout(ballot));
  const restarted = restart().safety;
  assert.equal(restarted.votePrepare(block(1).header, undefined), undefined);
  assert.equal(restarted.voteTimeout({ ...ballot, leader: 2 }), undefined);
});

Deno.test("all ballots of one view name the same leader", () => {
  const { safety } = lockedOn(block(1)).restart();
  const vote = safety.voteTimeout({ leader: 2, candidates: [2, 3] });
  assert.deepEqual(decodeBallot(vote.ballot, 4), { leader: 1, candidates: [2, 3] });
  safety.advance(timeoutOf(1));
  assert.equal(safety.voteNewView({ ...ballot, leader: 3 }), undefined);
});

Deno.test("a replica without its record sits out every view in which it may have voted", () => {
  const wiped = start(null);
  assert.equal(wiped.safety.voteTimeout(ballot), undefined);
  const high = certify(subject(Kind.prepare, block(7)));
  wiped.safety.advance(timeoutOf(6));
  wiped.safety.raise(high);
  wiped.safety.fence();
  const { safety } = wiped.restart();
  for (const view of [7, 8]) {
    assert.equal(safety.votePrepare(block(8, [], { view }).header, high), undefined);
    assert.equal(safety.voteTimeout(ballot).ballot.length, 0);
    safety.advance(timeoutOf(view));
  }
  const { header } = block(8, [], { view: 9 });
  assert.equal(safety.votePrepare(header, certify(subject(Kind.prepare, block(6)))), undefined);
  assert.ok(safety.votePrepare(header, high));
});
