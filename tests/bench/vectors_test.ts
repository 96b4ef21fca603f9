import assert from "node:assert/strict";
import { replayFolder, replayTrace } from "../../bench/vectors.ts";

const all = [0, 1, 2, 3];
const certificate = { target: 9, ballots: [[1, 2], [2, 1], [0]], selected: 1 };
const second = { view: 2, leader: 1, outcome: "finalized", certificate, promoters: [1, 2, 3] };
const trace = (change = {}) =>
  [
    { n: 4, window: 4, self: 1 },
    {
      view: 1,
      leader: 0,
      outcome: "timeout",
      scores: [0, 4, 4, 4],
      target: 9,
      candidates: [1, 2, 3],
    },
    { ...second, scores: [0, 5, 5, 5], target: 10, candidates: [1, 2, 3], ...change },
  ].map((line) => JSON.stringify(line)).join("\r\n");

Deno.test("a trace that differs in any field fails at its line", () => {
  assert.equal(replayTrace(trace()), 2);
  const changes = [
    { leader: 2 },
    { scores: [0, 4, 4, 4] },
    { target: 11 },
    { candidates: all },
    { certificate: { ...certificate, selected: null } },
    { certificate: { ...certificate, target: 10 } },
    { outcome: "lost" },
  ];
  for (const change of changes) {
    assert.throws(() => replayTrace(trace(change)), new RegExp(`line 3: ${Object.keys(change)}`));
  }
});

Deno.test("a folder passes only if it has traces and all of them match", () => {
  const dir = Deno.makeTempDirSync();
  const passes = (path = dir) => replayFolder(path, () => {});
  try {
    assert.ok(!passes(`${dir}/missing`));
    assert.ok(!passes());
    Deno.writeTextFileSync(`${dir}/a.jsonl`, trace());
    assert.ok(passes());
    Deno.writeTextFileSync(`${dir}/b.jsonl`, "");
    assert.ok(!passes());
  } finally {
    Deno.removeSync(dir, { recursive: true });
  }
});
