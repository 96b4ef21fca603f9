import assert from "node:assert/strict";
import { LatencyHistogram } from "../../bench/latency_histogram.ts";
import { runLoad } from "../../bench/load.ts";
import { KeyValueMachine } from "../../core/store/key_value.ts";
import { decodeGet, encodeGet } from "../../core/store/operations.ts";
import { EMPTY, toHex } from "../../core/wire/bytes.ts";
import { SwleError } from "../../core/errors.ts";

function fakeClient(run: (operations: readonly Uint8Array[]) => void = () => {}) {
  const seen = { outstanding: 0, mostOutstanding: 0, widest: 0 };
  async function execute(operations: readonly Uint8Array[]) {
    seen.widest = Math.max(seen.widest, operations.length);
    seen.mostOutstanding = Math.max(seen.mostOutstanding, seen.outstanding += operations.length);
    await new Promise((resolve) => setTimeout(resolve));
    seen.outstanding -= operations.length;
    run(operations);
    return operations.map(() => EMPTY);
  }
  return { seen, execute };
}

Deno.test("inflight counts operations, and is eight batches by default", async () => {
  for (const [inflight, most, widest] of [[1, 1, 1], [25, 25, 10], [undefined, 80, 10]]) {
    const client = fakeClient();
    const result = await runLoad(client, { batch: 10, inflight, operations: 95 });
    assert.deepEqual([client.seen.mostOutstanding, client.seen.widest], [most, widest]);
    assert.equal(result.operations, 95);
  }
});

Deno.test("large values are sent in requests that fit", async () => {
  const client = fakeClient();
  await runLoad(client, { batch: 400, inflight: 8, valueBytes: 600_000, operations: 8 });
  assert.deepEqual([client.seen.mostOutstanding, client.seen.widest], [8, 3]);
});

Deno.test("the puts are all different, and spread 128-byte values over the keys", async () => {
  const [machine, puts] = [new KeyValueMachine(), new Set<string>()];
  const client = fakeClient((operations) => {
    for (const put of operations) machine.apply(put), puts.add(toHex(put));
  });
  await runLoad(client, { batch: 400, keys: 12, operations: 3000 });
  assert.equal(puts.size, 3000);
  const lengths = ["load-00", "load-11", "load-12"]
    .map((key) => decodeGet(machine.apply(encodeGet(key)))?.length);
  assert.deepEqual(lengths, [128, 128, undefined]);
});

Deno.test("unconfirmed operations are errors, and a refusal ends the run", async () => {
  let requests = 0;
  const flaky = fakeClient(() => {
    if (++requests === 2) throw new SwleError("unavailable", "no quorum");
  });
  const { operations, errors, lastError } = await runLoad(flaky, { batch: 10, operations: 50 });
  assert.deepEqual([operations, errors, lastError], [40, 10, "no quorum"]);
  const locked = fakeClient(() => {
    throw new SwleError("unauthorized", "wrong token");
  });
  await assert.rejects(runLoad(locked, { batch: 10 }), /wrong token/);
});

Deno.test("progress is reported until the signal ends the run, and warm-up is left out", async () => {
  const stop = new AbortController();
  const result = await runLoad(fakeClient(), {
    batch: 10,
    warmupMs: 3_600_000,
    signal: stop.signal,
    progressMs: 1,
    onProgress: ({ operations }) => operations >= 200 && stop.abort(),
  });
  assert.deepEqual([result.operations, result.throughput, result.errors], [0, 0, 0]);
});

Deno.test("percentiles are within half a percent, and weigh each operation", () => {
  const latencies = new LatencyHistogram();
  for (let ms = 1; ms <= 1000; ms++) latencies.record(ms);
  for (const share of [0.5, 0.99]) {
    const ratio = latencies.percentileMs(share) / (1000 * share);
    assert.ok(ratio >= 1 && ratio <= 1.005, `${ratio}`);
  }
  assert.equal(latencies.meanMs, 500.5);
  latencies.record(2000, 1001);
  assert.equal(latencies.percentileMs(0.5), 2000);
});
