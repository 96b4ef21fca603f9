import assert from "node:assert/strict";
import { Effects } from "../../../core/hotstuff/effects.ts";
import { decodeReport, encodeReport, reaches } from "../../../core/hotstuff/rules/fast.ts";
import { Safety } from "../../../core/hotstuff/safety.ts";
import { Signatures } from "../../../core/hotstuff/signatures.ts";
import { Timeouts } from "../../../core/hotstuff/timeouts.ts";
import { EMPTY } from "../../../core/wire/bytes.ts";
import { makeCertificate } from "../../../core/wire/certificate.ts";
import { rankOf } from "../../../core/wire/kinds.ts";
import { Kind } from "../../../core/wire/statement.ts";
import { makeVote, viewSubject, voteStatement } from "../../../core/wire/vote.ts";
import { block, members, request, subject } from "../fixtures.ts";

const ballot = { leader: 1, candidates: [0, 1, 2, 3] };
const first = block(1);
const rival = block(1, [request()]);
const second = block(2).header;
const seats = (count) => [...Array(count).keys()];

/** Replica 0 of a fast cluster. `restart` gives what a new process makes of its last record. */
function start(size = 4, record = EMPTY) {
  const { committee, signers, vote, certify } = members(size, { protocol: "fast" });
  const effects = new Effects();
  const signatures = new Signatures(committee, 0, signers[0], effects, []);
  const safety = new Safety(committee, signatures, effects, record);
  const counts = { [Kind.weak]: committee.maxFaulty + 1, [Kind.unanimous]: size };
  const proof = (kind, about, count = counts[kind] ?? committee.quorum) =>
    certify(subject(kind, about), EMPTY, seats(count));
  const timeout = (signer, { high, voted }, view = 1) => {
    const about = viewSubject(Kind.fastTimeout, view);
    const prepare = voted && vote(signer, subject(Kind.fastPrepare, voted));
    const report = encodeReport({ high: rankOf(high), voted: prepare });
    const signature = signers[signer].sign(voteStatement(committee, about, EMPTY, report));
    return { vote: makeVote(about, { signer, ballot: EMPTY, report, signature }), prepare };
  };
  /** A quorum of timeouts, of which the first say what `reports` do, and the rest nothing. */
  const ended = (reports, base, view) => {
    const votes = seats(committee.quorum).map((i) => timeout(i, reports[i] ?? {}, view).vote);
    return { ...makeCertificate(votes[0], votes), base };
  };
  const restart = () => start(size, effects.take().findLast(({ write }) => write).write.bytes);
  return { committee, effects, signatures, safety, proof, timeout, ended, restart };
}

Deno.test("a weak certificate takes f+1 votes, and a unanimous one all", () => {
  for (const [size, weak] of [[4, 2], [5, 2], [6, 2], [7, 3]]) {
    const { signatures, proof } = start(size);
    const isValid = (kind) => (count) => signatures.certifies(proof(kind, first, count));
    assert.deepEqual(seats(size + 1).filter(isValid(Kind.weak)), [weak]);
    assert.deepEqual(seats(size + 1).filter(isValid(Kind.unanimous)), [size]);
  }
});

Deno.test("timeouts set a weak floor only if f+1 report one block", () => {
  for (const size of [4, 5, 6, 7]) {
    const { committee: { maxFaulty }, proof, ended } = start(size);
    const few = Array(maxFaulty).fill({ voted: first });
    assert.ok(reaches(undefined, ended([...few, { voted: rival }]), maxFaulty));
    const entry = ended([...few, { voted: first }]);
    assert.ok(!reaches(undefined, entry, maxFaulty));
    assert.ok(reaches(proof(Kind.weak, first), entry, maxFaulty));
  }
});

Deno.test("one report of a prepared block outranks the votes for its rival", () => {
  const { signatures, proof, ended } = start();
  const high = proof(Kind.fastPrepare, first);
  const reports = [{ voted: rival }, { voted: rival }, { high }];
  const bases = [undefined, proof(Kind.weak, rival), { ...high, votes: high.votes.slice(1) }, high];
  assert.deepEqual(
    bases.map((base) => signatures.certifies(ended(reports, base))),
    [false, false, false, true],
  );
});

Deno.test("a timeout reports the prepare vote and the high of before a restart", () => {
  const { safety, proof, restart } = start();
  const high = proof(Kind.fastPrepare, first);
  safety.votePrepare(first.header, undefined, ballot);
  safety.raise(high);
  assert.ok(safety.voteAgain(Kind.commit, ballot));
  assert.deepEqual(decodeReport(restart().safety.voteTimeout(ballot).report), {
    high: rankOf(high),
    voted: { height: 1, block: first.header.hash },
  });
});

Deno.test("no commit vote follows a weak certificate, or a timeout", () => {
  const { safety, proof } = start();
  safety.raise(proof(Kind.weak, first));
  assert.equal(safety.voteAgain(Kind.commit, ballot), undefined);
  safety.voteTimeout(ballot);
  safety.raise(proof(Kind.fastPrepare, first));
  assert.equal(safety.voteAgain(Kind.commit, ballot), undefined);
});

Deno.test("high rises to the base on entry, and the next timeout reports it", () => {
  const { safety, proof, ended } = start();
  const base = proof(Kind.weak, first);
  safety.advance(ended([{ voted: first }, { voted: first }], base));
  assert.deepEqual(decodeReport(safety.voteTimeout(ballot).report).high, rankOf(base));
});

Deno.test("a proposal must reach the floor of our entry, or of the leader's", () => {
  const { safety, proof, ended } = start();
  const high = proof(Kind.fastPrepare, first);
  safety.advance(ended([{ high }], high));
  assert.equal(safety.votePrepare(second, proof(Kind.weak, rival), ballot), undefined);
  assert.ok(safety.mayPrepare(high));
  assert.ok(safety.votePrepare(second, undefined, ballot, ended([])));
});

Deno.test("a timeout counts only with proof of what it reports", () => {
  const context = start();
  const { signatures, proof, timeout } = context;
  const timeouts = new Timeouts(context);
  const honest = timeout(1, { voted: first });
  timeouts.add(timeout(1, { high: proof(Kind.fastPrepare, first) }));
  for (const other of [{}, timeout(2, { voted: first }), timeout(1, { voted: rival })]) {
    timeouts.add({ ...honest, prepare: other.prepare });
  }
  assert.equal(timeouts.votes.size, 0);
  const entry = [honest, timeout(2, {}), timeout(3, { voted: first })]
    .map((message) => timeouts.add(message)).at(-1);
  assert.deepEqual([entry.base.kind, entry.base.block], [Kind.weak, first.header.hash]);
  assert.ok(signatures.certifies(entry));
});
