import assert from "node:assert/strict";
import { playMatches, scoreOf } from "../../../bench/perf/turns.ts";
import { type System, WORKLOADS } from "../../../bench/perf/workloads.ts";

/** Its turns yield `figures` one after another, as the operations and as the median. */
function systemOf(name: string, figures: number[], order: string[] = [], errors = 0): System {
  const run = (durationMs: number) => {
    order.push(name);
    const figure = figures.shift()!;
    const latencyMs = { mean: 0, p50: figure, p99: 0, max: 0 };
    const rest = { throughput: 0, longestPauseMs: 0, lastError: "no quorum" };
    return Promise.resolve({ operations: figure, durationMs, latencyMs, errors, ...rest });
  };
  return { pids: [], driver: () => Promise.resolve({ run, [Symbol.dispose]() {} }) };
}

const OPTIONS = { warmupMs: 1000, durationMs: 3000, clients: "lean" } as const;

Deno.test("systems warm up alike and alternate, and only measured turns make the ratio", async () => {
  for (
    const [workload, figures] of [[WORKLOADS.puts, [30, 10]], [WORKLOADS.put, [20, 10]]] as const
  ) {
    const order: string[] = [];
    const ours = systemOf("a", [999, 10, 20, 60], order);
    const theirs = systemOf("b", [1, 10, 10, 10], order);
    const [match] = await playMatches([ours, theirs], [workload], OPTIONS);
    assert.equal(order.join(""), "ab" + "abbaab");
    const { unit: _, ...score } = scoreOf(match!);
    assert.deepEqual(score, { figures, ratio: figures[0] / figures[1], least: 1, most: 6 });
  }
});

Deno.test("a failed operation voids the measurement", async () => {
  const systems = [systemOf("a", [1]), systemOf("b", [1], [], 1)] as const;
  await assert.rejects(playMatches(systems, [WORKLOADS.put], OPTIONS), /failed: no quorum/);
});
