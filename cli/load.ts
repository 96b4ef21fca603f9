import { type Command, Option } from "commander";
import {
  DEFAULT_BATCHES_IN_FLIGHT,
  DEFAULT_KEYS,
  DEFAULT_VALUE_BYTES,
  type LoadProgress,
  type LoadResult,
  MAX_REQUESTS_IN_FLIGHT,
  runLoad,
} from "../bench/load.ts";
import { MAX_VALUE_BYTES } from "../core/store/operations.ts";
import { SwleError } from "../core/errors.ts";
import { MIB } from "../core/limits.ts";
import { duration, wholeNumber } from "./common/arguments.ts";
import { clientCommand, type ClientFlags, connect } from "./common/connection.ts";
import { formatCount, formatTable, note, oneLine, printResult } from "./common/output.ts";
import { stopSignal } from "./common/stop_signal.ts";

const DEFAULT_DURATION_MS = 10_000;
const MAX_INFLIGHT = 1_000_000;
const MAX_INFLIGHT_BYTES = 128 * MIB;

interface Flags extends ClientFlags {
  readonly duration: number;
  readonly warmup?: number;
  readonly size: number;
  readonly keys: number;
  readonly inflight?: number;
}

export function register(program: Command): void {
  clientCommand(program, "load")
    .description("measure throughput and latency with puts to keys named load-N")
    .addOption(
      new Option("--duration <duration>", "how long to measure")
        .argParser(duration()).default(DEFAULT_DURATION_MS, `${DEFAULT_DURATION_MS / 1000}s`),
    )
    .option("--warmup <duration>", "how long to run before measuring", duration(0))
    .option("--size <bytes>", "each value", wholeNumber(0, MAX_VALUE_BYTES), DEFAULT_VALUE_BYTES)
    .option("--keys <n>", "how many keys to spread the puts over", wholeNumber(1), DEFAULT_KEYS)
    .option(
      "--inflight <n>",
      `outstanding operations (default: ${DEFAULT_BATCHES_IN_FLIGHT} times the cluster's batch)`,
      wholeNumber(1, MAX_INFLIGHT),
    )
    .action(load);
}

async function load(flags: Flags): Promise<void> {
  using connection = await connect(flags, MAX_REQUESTS_IN_FLIGHT);
  const { batch } = connection.cluster.consensus;
  const most = Math.floor(MAX_INFLIGHT_BYTES / flags.size);
  const { inflight = Math.min(most, DEFAULT_BATCHES_IN_FLIGHT * batch) } = flags;
  if (inflight > most) {
    const problem = `${inflight} values of ${flags.size} bytes are over ${
      MAX_INFLIGHT_BYTES / MIB
    } MiB`;
    throw new SwleError("configuration", `${problem}; give --inflight ${most} or less`);
  }
  using stop = stopSignal();
  const result = await runLoad(connection.client, {
    batch,
    inflight,
    durationMs: flags.duration,
    warmupMs: flags.warmup,
    valueBytes: flags.size,
    keys: flags.keys,
    signal: stop.signal,
    onProgress: (progress) => note(formatProgress(progress)),
  });
  const workload = { size: flags.size, keys: flags.keys, inflight };
  await printResult(flags, { ...result, ...workload }, formatResult(result));
  if (result.operations === 0) {
    throw new SwleError("unavailable", result.lastError ?? "no operation was confirmed in time");
  }
}

function formatProgress({ elapsedMs, throughput, errors }: LoadProgress): string {
  const seconds = formatCount(elapsedMs / 1000).padStart(4);
  const failed = errors > 0 ? `, ${formatCount(errors)} errors so far` : "";
  return `${seconds} s ${formatCount(throughput).padStart(9)} operations/s${failed}`;
}

function formatResult(result: LoadResult): string {
  const { throughput, latencyMs, operations, durationMs, errors, lastError } = result;
  const latencies = Object.entries(latencyMs).map(([name, ms]) => `${name} ${ms.toFixed(2)} ms`);
  return formatTable([
    ["Throughput", `${formatCount(throughput)} operations/s`],
    ["Latency", latencies.join(", ")],
    ["Confirmed", `${formatCount(operations)} in ${(durationMs / 1000).toFixed(1)} s`],
    ["Errors", formatCount(errors) + (lastError ? `; the last: ${oneLine(lastError)}` : "")],
  ]);
}
