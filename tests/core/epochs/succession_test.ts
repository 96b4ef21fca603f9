// Members that exchange notices by hand, with no consensus.

import assert from "node:assert/strict";
import { Succession } from "../../../core/epochs/succession.ts";
import { checkNow } from "../../../core/epochs/native.ts";
import { encodeTransition, openTransition } from "../../../core/epochs/transition.ts";
import { MIB } from "../../../core/limits.ts";
import { genesisHeader } from "../../../core/wire/block.ts";
import { toHex } from "../../../core/wire/bytes.ts";
import { block, members } from "../fixtures.ts";

const { committee, signers } = members();
const { charter } = committee;
const genesis = genesisHeader(committee);

/** Restores the first block from `cluster` at the members `ids`, and runs them until they settle. */
function restored(cluster = charter, ids = [0, 1, 2, 3]) {
  const mail = [];
  const writes = ids.map(() => []);
  const nodes = ids.map((id) =>
    new Succession({
      cluster,
      restoration: { from: charter, nonce: toHex(crypto.getRandomValues(new Uint8Array(32))) },
      publicKey: charter.replicas[id].publicKey,
      signerOf: () => signers[id],
      head: () => genesis,
      send: (to, notice) => mail.push(() => nodes[to]?.onNotice(id, notice)),
      onAdvance: (_, list) => writes[id].push(...list.map(({ type }) => type)),
    })
  );
  for (let tick = 0; tick < 12; tick++) {
    for (const node of nodes) node.onTick();
    while (mail.length > 0) mail.shift()();
  }
  return { nodes, writes, transition: nodes[0].lineage?.transitions[0] };
}

const historyOf = (node) => node.committee.charter.history;
const notice = ({ bytes }) => ({ type: "transition", bytes });

Deno.test("a quorum of restored members begins one history, and each restore another", () => {
  const [first, second] = [restored(), restored(charter, [0, 1, 2])];
  assert.equal(new Set(first.nodes.map(historyOf)).size, 1);
  assert.equal(
    new Set([charter.history, ...[first, second].map((it) => historyOf(it.nodes[0]))]).size,
    3,
  );
  assert.deepEqual(second.writes, Array(3).fill(["epoch", "safety"]));
});

Deno.test("members that wait after a restore do not follow an earlier one", () => {
  const { nodes: [waiting] } = restored(charter, [0, 1]);
  waiting.onNotice(3, notice(restored().transition));
  assert.match(waiting.problem, /waits for a quorum to begin a new history \(2 of 3\)/);
});

Deno.test("one member cannot end a history by showing another restore, and f+1 can", () => {
  const other = restored(restored().nodes[0].cluster).transition;
  const { nodes: [node] } = restored();
  const claim = { type: "epoch", epoch: 2, history: other.charter.history };
  node.onNotice(3, claim);
  node.onNotice(3, notice(other));
  assert.equal(node.lineage.current.epoch, 1);
  node.onNotice(2, claim);
  assert.throws(() => node.onNotice(2, notice(other)), /data is from before the restore/);
});

Deno.test("a restore cannot be padded with headers, which would be kept for ever", () => {
  const { transition } = restored();
  const node = new Succession({ cluster: charter, head: () => genesis, send() {}, onAdvance() {} });
  const { header } = block(2, [], { parent: transition.tip });
  const headers = [...transition.headers, header.bytes];
  node.onNotice(3, notice(checkNow(openTransition(encodeTransition({ ...transition, headers })))));
  assert.equal(node.committee.epoch, 0);
  node.onNotice(3, notice(transition));
  assert.equal(node.committee.epoch, 1);
});

Deno.test("a large useless transition costs its sender several ticks", () => {
  const node = new Succession({ cluster: charter, send() {} });
  node.onNotice(3, notice({ bytes: new Uint8Array(MIB) }));
  node.onTick();
  assert.deepEqual([node.hears(2), node.hears(3)], [true, false]);
  for (let tick = 0; tick < 16; tick++) node.onTick();
  assert.ok(node.hears(3));
});
