// What telemetry costs: `deno task bench:tracing [--rounds 3] [--duration 10s] [--inflight N]`.

import { Command } from "commander";
import { duration, wholeNumber } from "../cli/arguments.ts";
import { formatCount, formatTable, note, printResult } from "../cli/output.ts";
import { SwleError } from "../core/errors.ts";
import { LOOPBACK } from "../host/address.ts";
import { Client } from "../net/client/mod.ts";
import { freePortRange } from "./free_ports.ts";
import { MAX_REQUESTS_IN_FLIGHT, runLoad } from "./load.ts";
import { LocalCluster } from "./local_cluster.ts";

interface Flags {
  readonly rounds: number;
  readonly duration: number;
  readonly warmup: number;
  readonly inflight?: number;
  readonly json?: boolean;
}

type Env = Record<string, string>;

async function measure(env: Env, flags: Flags): Promise<{ throughput: number; viewRate: number }> {
  await using local = await LocalCluster.start({ env });
  const client = new Client(local.cluster, { maxInFlight: MAX_REQUESTS_IN_FLIGHT });
  const load = { batch: local.cluster.consensus.batch, inflight: flags.inflight };
  try {
    await runLoad(client, { ...load, durationMs: flags.warmup });
    const before = await local.status(0);
    const result = await runLoad(client, { ...load, durationMs: flags.duration });
    if (result.errors > 0) throw new SwleError("unavailable", `load failed: ${result.lastError}`);
    const views = (await local.status(0)).view - before.view;
    // Spans that are still queued count as proof that the replicas were tracing.
    await Promise.all(local.ids.map((id) => local.terminate(id)));
    return { throughput: result.throughput, viewRate: 1000 * views / result.durationMs };
  } finally {
    client.close();
  }
}

function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

async function compare(flags: Flags): Promise<void> {
  let traceBytes = 0;
  await using collector = Deno.serve(
    { hostname: LOOPBACK, port: freePortRange(1), onListen() {} },
    async (request) => {
      const { byteLength } = await request.arrayBuffer();
      if (request.url.endsWith("/traces")) traceBytes += byteLength;
      return new Response();
    },
  );
  // The replicas must not inherit a setting that would make two cases alike.
  for (const name of Object.keys(Deno.env.toObject())) {
    if (name.startsWith("OTEL_")) Deno.env.delete(name);
  }
  const exportTo = (port: number) => ({
    OTEL_EXPORTER_OTLP_ENDPOINT: `http://${LOOPBACK}:${port}`,
  });
  const live = exportTo(collector.addr.port);
  const cases = Object.entries<Env>({
    "no instrumentation": { OTEL_SDK_DISABLED: "true" },
    "tracing off": {},
    "default sampling": live,
    "dead collector": exportTo(freePortRange(1)),
    "every view": { ...live, OTEL_TRACES_SAMPLER: "always_on" },
  }).map(([name, env]) => ({ name, env, runs: [] as number[], viewRates: [] as number[] }));

  for (let round = 0; round < flags.rounds; round++) {
    // Each round starts one case later, so that a machine that drifts favours none.
    for (let i = 0; i < cases.length; i++) {
      const { name, env, runs, viewRates } = cases[(round + i) % cases.length]!;
      traceBytes = 0;
      const { throughput, viewRate } = await measure(env, flags);
      const shouldTrace = env.OTEL_EXPORTER_OTLP_ENDPOINT === live.OTEL_EXPORTER_OTLP_ENDPOINT;
      if (shouldTrace !== traceBytes > 0) {
        throw new Error(`the collector got ${traceBytes} bytes of traces under "${name}"`);
      }
      runs.push(throughput);
      viewRates.push(viewRate);
      note(`round ${round + 1}, ${name}: ${formatCount(throughput)} operations a second`);
    }
  }

  const results = cases.map(({ name, runs, viewRates }) => ({
    name,
    throughput: median(runs),
    cost: 1 - median(runs.map((run, round) => run / cases[0]!.runs[round]!)),
    viewsPerSecond: median(viewRates),
    runs,
  }));
  const rows = results.map(({ name, throughput, cost, viewsPerSecond, runs }) => [
    name,
    formatCount(throughput),
    `${formatCount(Math.min(...runs))} to ${formatCount(Math.max(...runs))}`,
    formatCount(viewsPerSecond),
    `${(100 * cost).toFixed(1)}%`,
  ]);
  const heading = ["case", "operations/s", "range", "views/s", "cost"];
  await printResult(flags, results, formatTable([heading, ...rows]));
}

if (import.meta.main) {
  await new Command("deno task bench:tracing")
    .description("Compare the throughput of four replicas under each telemetry setting.")
    .option("--rounds <n>", "runs of each case", wholeNumber(1), 3)
    .option("--duration <duration>", "how long each run measures", duration(), 10_000)
    .option("--warmup <duration>", "how long it runs before that", duration(0), 3000)
    .option("--inflight <n>", "outstanding operations; 1 gives the most views", wholeNumber(1))
    .option("--json", "print the results as JSON")
    .action(compare)
    .parseAsync(Deno.args, { from: "user" });
}
