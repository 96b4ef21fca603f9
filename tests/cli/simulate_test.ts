import assert from "node:assert/strict";
import { swle } from "../support/processes.ts";

const simulate = (flags) => swle(["simulate", ...flags.split(" ")]);

Deno.test("simulate prints the same figures for the same seed, and names its signer", async () => {
  const flags = "--replicas 4 --views 20 --election round-robin --faulty 1 --behaviour stall " +
    "--faults-from 4 --seed 7";
  const [json, text] = await Promise.all([simulate(`${flags} --json`), simulate(flags)]);
  assert.deepEqual([json.code, text.code], [0, 0]);
  const figures = JSON.parse(json.stdout);
  assert.partialDeepStrictEqual(figures, {
    views: 20,
    faultyLeaderViews: 5,
    timedOutViews: 5,
    correctLeaderTimeouts: 0,
    committedBlocks: 15,
    leaderViews: [5, 5, 5, 5],
    recoveryViews: 0,
    safetyViolations: 0,
    signatures: "stand-in",
  });
  assert.ok(figures.throughput > 0 && figures.latencyMs.mean > 0);
  assert.match(text.stdout, new RegExp(`Signatures +a stand-in.*\\nTrace +${figures.traceHash}`));
});

Deno.test("simulate refuses an impossible run in one line that gives the remedy", async () => {
  const cases = [
    ["--faulty 16", /ids from 0 to 15/],
    ["--faulty 1,1", /each id once/],
    ["--replicas 4 --faulty 1,2", /--replicas 7/],
    ["--views 10 --gst-view 11", /raise --views/],
    ["--size 100000", /--batch 20/],
    ["--behaviour sulk", /late-stall/],
  ];
  await Promise.all(cases.map(async ([flags, remedy]) => {
    const { code, stdout, stderr } = await simulate(flags);
    assert.deepEqual([code, stdout, stderr.trim().split("\n").length], [2, "", 1], flags);
    assert.match(stderr, remedy);
  }));
});
