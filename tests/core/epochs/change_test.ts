import assert from "node:assert/strict";
import { checkChange, decodeChange, encodeChange } from "../../../core/epochs/change.ts";
import { canonicalJson } from "../../../core/epochs/charter.ts";
import { Lineage } from "../../../core/epochs/lineage.ts";
import { checkNow } from "../../../core/epochs/native.ts";
import { checkTransition, encodeTransition } from "../../../core/epochs/transition.ts";
import { openTransition } from "../../../core/epochs/transition.ts";
import { encodeSafetyRecord, recordFor } from "../../../core/hotstuff/safety_record.ts";
import { EMPTY } from "../../../core/wire/bytes.ts";
import { Kind } from "../../../core/wire/statement.ts";
import { block, keyPair, members, subject } from "../fixtures.ts";
import { changeOf } from "./fixtures.ts";

const group = members();
const { committee: { charter }, certify } = group;
const request = changeOf(group);
const last = block(5, [request]);
const next = block(6, [], { parent: last.header.hash });
const committing = (it, ids) => certify(subject(Kind.commit, it), EMPTY, ids);

function transitionOf(blocks, proof) {
  const headers = blocks.map(({ header }) => header.bytes);
  return checkNow(openTransition(encodeTransition({ request: request.bytes, headers, proof })));
}

Deno.test("a change counts only with a quorum's approvals, as they gave them, in its epoch", () => {
  const check = (approved, known = charter) => checkNow(checkChange(approved, known));
  const made = (edits, by) => decodeChange(changeOf(group, edits, by).bytes);
  const { change, approvals } = made();
  const swapped = charter.replicas.with(3, { id: 3, publicKey: keyPair(9).publicKey });
  check({ change, approvals });
  assert.throws(() => check(made({}, [0, 1, 1])), /2 of the 3 approvals/);
  assert.throws(() => check({ change: { ...change, clients: [] }, approvals }), /was altered/);
  assert.throws(() => check(made(), { ...charter, epoch: 1 }), /stale/);
  assert.throws(() => check(made(), { ...charter, history: "0".repeat(64) }), /another history/);
  assert.throws(() => check(made({ replicas: swapped })), /lists its members wrongly/);
  assert.throws(() => check(made({ epoch: 2 })), /lists its members wrongly/);
});

Deno.test("canonical JSON sorts keys, and leaves out what JSON does", () => {
  const value = { b: [1, undefined, { d: null, c: '"' }], e: undefined, a: {} };
  assert.equal(canonicalJson(value), '{"a":{},"b":[1,null,{"c":"\\"","d":null}]}');
});

Deno.test("JSON of more parts than any change has is not read", () => {
  const { change } = decodeChange(request.bytes);
  const read = (more) =>
    decodeChange(encodeChange({ change: { ...change, ...more }, approvals: [] }));
  read({ clients: Array(15_000).fill("0".repeat(64)) });
  for (const places of [Array(5000).fill({}), Array(40_000).fill(0)]) {
    assert.throws(() => read({ places }), /too many parts/);
  }
});

Deno.test("a transition needs a quorum's commit of its block, or of a descendant", () => {
  const check = (...parts) => checkNow(checkTransition(transitionOf(...parts), charter));
  check([last], committing(last));
  check([last, next], committing(next));
  const foreign = members(4, { batch: 11 }).certify(subject(Kind.commit, last));
  const prepared = certify(subject(Kind.prepare, last));
  for (const proof of [committing(next), committing(last, [1, 2]), prepared, foreign]) {
    assert.throws(() => check([last], proof), /no quorum committed/);
  }
  assert.throws(() => check([last, block(6)], committing(block(6))), /gap/);
  assert.throws(() => check([next], committing(next)), /does not hold the change/);
  assert.throws(() => check([last], decodeChange(request.bytes).approvals), /began that history/);
});

Deno.test("a lineage places heights in epochs, updates an old file, and refuses an edited one", () => {
  const lineage = new Lineage(charter, [transitionOf([last], committing(last))]);
  assert.deepEqual([5, 6].map((height) => lineage.at(height).epoch), [0, 1]);
  const { epoch, retainBlocks } = lineage.update({ ...charter, retainBlocks: 7 });
  assert.deepEqual([epoch, retainBlocks], [1, 7]);
  const edited = { ...charter, consensus: { ...charter.consensus, batch: 11 } };
  assert.throws(() => lineage.update(edited), /has batch 11, and not the 10 of epoch 0/);
});

Deno.test("a key is clean in the next epoch, unless the last one ended within its fence", () => {
  const lineage = new Lineage(charter, [transitionOf([last], committing(last))]);
  const record = (epoch, fenceView) =>
    encodeSafetyRecord({ epoch, fenceView, lockedView: 0, phase: 0, ballots: [] }).slice();
  assert.deepEqual(
    [record(0, 4), record(0, 5), undefined, record(1, 9)].map((it) => recordFor(lineage, it)),
    [EMPTY, undefined, undefined, record(1, 9)],
  );
});
