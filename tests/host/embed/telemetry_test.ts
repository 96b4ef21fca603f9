import assert from "node:assert/strict";
import { metrics } from "@opentelemetry/api";
import { MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import { bank } from "../../../docs/examples/bank.ts";
import { startTestCluster } from "../../../testing.ts";
import { test } from "./sanitized.ts";

class Reader extends MetricReader {
  protected async onShutdown() {}
  protected async onForceFlush() {}
}

test("an embedded replica reports to its host's meter provider", async () => {
  await using stack = new AsyncDisposableStack();
  const reader = new Reader();
  const provider = stack.adopt(new MeterProvider({ readers: [reader] }), (p) => p.shutdown());
  metrics.setGlobalMeterProvider(provider);
  stack.defer(() => metrics.disable());
  await using cluster = await startTestCluster(bank);
  await cluster.replica(0).submit({ type: "deposit", account: "a", amount: 1 });
  const [scope] = (await reader.collect()).resourceMetrics.scopeMetrics;
  const height = scope!.metrics.find(({ descriptor }) => /height/.test(descriptor.name));
  assert.ok(height!.dataPoints.some(({ value }) => value === 1));
});
