import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { eventually } from "../../support/processes.ts";
import { startCollector } from "./collector.ts";

/** Runs a cluster under Deno's own provider, and returns what it exported. */
async function underDeno(env: Record<string, string>, awaitedMetric?: string) {
  await using collector = startCollector();
  const script = fileURLToPath(import.meta.resolve("./embedded_process.ts"));
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "--allow-env", "--no-prompt", script],
    stdin: "piped",
    env: { OTEL_DENO: "true", OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, ...env },
  }).spawn();
  try {
    if (awaitedMetric) await eventually(() => collector.metrics.has(awaitedMetric));
  } finally {
    await child.stdin.close();
    assert.equal((await child.status).code, 0);
  }
  const traces = [...Map.groupBy(collector.named("swle.view"), ({ traceId }) => traceId).values()];
  for (const trace of traces) {
    assert.deepEqual(trace.map(({ replica }) => replica).sort(), [0, 1, 2, 3]);
    assert.equal(new Set(trace.map(({ view, parentId }) => `${view} ${parentId}`)).size, 1);
  }
  return { ...collector, traces };
}

Deno.test("instrument joins Deno's built-in provider", async () => {
  const env = { OTEL_METRIC_EXPORT_INTERVAL: "200" };
  const { traces, named } = await underDeno(env, "swle_reputation");
  assert.equal(traces.length, 40);
  const election = named("swle.election").find(({ view, replica }) => view === 2 && replica === 1)!;
  const decided = named("swle.view").find(({ view, replica }) =>
    view === election.attributes["swle.target_view"] && replica === 1
  )!;
  assert.deepEqual(decided.links, [{ traceId: election.traceId, spanId: election.spanId }]);
  assert.ok(decided.events.some((event) => event["swle.rule"] === "R3"));
});

for (const sampler of ["traceidratio", "parentbased_traceidratio"]) {
  Deno.test(`under a host's ${sampler} sampler, views are kept or dropped whole`, async () => {
    const env = { OTEL_TRACES_SAMPLER: sampler, OTEL_TRACES_SAMPLER_ARG: "0.5" };
    const { traces } = await underDeno(env);
    assert.ok(traces.length > 0 && traces.length < 40, `${traces.length} of 40`);
  });
}

Deno.test("the shared parent does not defeat a host's parentbased_always_off", async () => {
  const { spans } = await underDeno({ OTEL_TRACES_SAMPLER: "parentbased_always_off" });
  assert.deepEqual(spans, []);
});
