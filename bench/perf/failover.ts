import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { DEFAULT_BATCH, type ProtocolName } from "../../core/cluster.ts";
import type { ElectionReport } from "../../core/election/election.ts";
import type { Client } from "../../client/mod.ts";
import { runLoad } from "../load.ts";
import { LocalCluster } from "../local_cluster.ts";
import { swleCommand } from "../swle_command.ts";
import { clientOf, loadSwle, show } from "./rig.ts";
import { swleSystem } from "./swle.ts";
import { playMatches, showMatches, type TurnOptions } from "./turns.ts";
import { WORKLOADS } from "./workloads.ts";

export const FAILOVER_ROWS = ["dead", "kill", "freeze", "starve", "disk", "saturate"] as const;

/** A leader that is frozen or slow costs most at first, so its cost needs longer to even out. */
const LINGERING_TIME_FACTOR = 4;
const DEAD_REPLICA = 3;
const HINDERED_REPLICA = 1;
const STARVED_MS = 180;
const FED_MS = 20;
/** With two blocks of operations outstanding, every block is full. */
const SATURATING_BLOCKS = 2;

interface Fault {
  /** `over` aborts when the trial ends. */
  strike(local: LocalCluster, over: AbortSignal): unknown;
  /** For how long its cost is measured. */
  readonly afterMs: number;
  readonly command?: readonly string[];
}

interface Answer {
  readonly sentAt: number;
  readonly doneAt: number;
  readonly operations: number;
}

/** Loads a cluster for so long, notes each answer, and resolves to the number of errors. */
type Load = (local: LocalCluster, durationMs: number, answers: Answer[]) => Promise<number>;

export async function failover(
  rows: readonly typeof FAILOVER_ROWS[number][],
  protocol: ProtocolName,
  options: TurnOptions,
): Promise<void> {
  if (rows.includes("dead")) await withOneDead(options);
  const trials: Record<string, Record<string, number>> = {};
  const run = async (name: string, fault: Fault, load: Load = batches) =>
    trials[name] = await trial(protocol, options, fault, load);
  for (const victim of rows.includes("kill") ? [0, 1, 2, 3] : []) {
    const strike = (local: LocalCluster) => local.kill(victim);
    await run(`kill -9 of ${victim}`, { strike, afterMs: options.durationMs });
  }
  const [id, afterMs] = [HINDERED_REPLICA, LINGERING_TIME_FACTOR * options.durationMs];
  if (rows.includes("freeze")) {
    await run(`SIGSTOP of ${id}`, { strike: (local) => local.freeze(id), afterMs });
  }
  const slowing = new Map<string, Fault>();
  if (rows.includes("starve")) slowing.set(`${id} starved`, { strike: starve, afterMs });
  if (rows.includes("disk")) {
    const strike = (local: LocalCluster) => local.process(id).signal("SIGUSR2");
    slowing.set(`slow disk at ${id}`, { strike, afterMs, command: commandWithSlowDisk() });
  }
  for (const [name, fault] of slowing) {
    await run(name, fault);
    await run(`${name}, lone puts`, fault, lonePuts);
  }
  if (Object.keys(trials).length > 0) {
    console.log(`Faults under load, each in a new cluster of the ${protocol} protocol:`);
    show(trials);
  }
  if (rows.includes("saturate")) await saturate(protocol, options.durationMs);
}

async function withOneDead(options: TurnOptions): Promise<void> {
  await using fast = await LocalCluster.start({ protocol: "fast" });
  await using basic = await LocalCluster.start({ protocol: "basic" });
  await Promise.all([fast.kill(DEAD_REPLICA), basic.kill(DEAD_REPLICA)]);
  const workloads = [WORKLOADS.put, WORKLOADS.puts, WORKLOADS.load];
  const matches = await playMatches([swleSystem(fast), swleSystem(basic)], workloads, options);
  console.log("With one replica of four dead:");
  showMatches(["fast", "basic"], matches);
}

async function starve(local: LocalCluster, over: AbortSignal): Promise<void> {
  while (!over.aborted) {
    local.freeze(HINDERED_REPLICA);
    await sleep(STARVED_MS);
    local.thaw(HINDERED_REPLICA);
    await sleep(FED_MS);
  }
}

function commandWithSlowDisk(): string[] {
  const [deno, run, ...rest] = swleCommand();
  if (run !== "run") throw new Error("the row disk needs swle run by deno; unset SWLE_COMMAND");
  return [deno!, run, "--preload", fileURLToPath(import.meta.resolve("./slow_disk.ts")), ...rest];
}

/** The workload of `swle load`. */
const batches: Load = async (local, durationMs, answers) => {
  using client = clientOf(local);
  const execute: Client["execute"] = async (operations, options) => {
    const sentAt = performance.now();
    const results = await client.execute(operations, options);
    answers.push({ sentAt, doneAt: performance.now(), operations: operations.length });
    return results;
  };
  return (await runLoad({ execute }, { batch: DEFAULT_BATCH, durationMs })).errors;
};

/** One write at a time, at a healthy replica. */
const lonePuts: Load = async (local, durationMs, answers) => {
  let errors = 0;
  for (const endAt = performance.now() + durationMs; performance.now() < endAt;) {
    const sentAt = performance.now();
    const response = await local.request(0, "/v1/kv/key", { method: "PUT", body: "value" });
    await response.bytes();
    if (response.ok) answers.push({ sentAt, doneAt: performance.now(), operations: 1 });
    else errors++;
  }
  return errors;
};

async function trial(
  protocol: ProtocolName,
  { warmupMs, durationMs: healthyMs }: TurnOptions,
  { strike, afterMs, command }: Fault,
  load: Load,
): Promise<Record<string, number>> {
  await using local = await LocalCluster.start({ protocol, command });
  const answers: Answer[] = [];
  const over = new AbortController();
  const loading = load(local, warmupMs + healthyMs + afterMs, answers).finally(() => over.abort());
  await sleep(warmupMs + healthyMs);
  const struckAt = performance.now();
  const [errors] = await Promise.all([loading, strike(local, over.signal)]);
  const { excluded } = await local.get<ElectionReport>(local.running[0]!, "/v1/election");

  const rate = (from: number, ms: number) =>
    answers.filter(({ doneAt }) => doneAt >= from && doneAt < from + ms)
      .reduce((sum, { operations }) => sum + operations, 0) * 1000 / ms;
  const healthy = rate(struckAt - healthyMs, healthyMs);
  const times = [struckAt, ...answers.map(({ doneAt }) => doneAt).filter((at) => at > struckAt)];
  // Answers that were already on their way prove nothing, so it takes a request sent afterwards.
  const next = answers.find(({ sentAt }) => sentAt > struckAt);
  return {
    "next commit ms": (next?.doneAt ?? Infinity) - struckAt,
    "longest pause ms": times.reduce((most, at, i) => Math.max(most, at - (times[i - 1] ?? at)), 0),
    "healthy ops/s": healthy,
    "share kept": rate(struckAt, afterMs) / healthy,
    errors,
    "excluded": excluded.length,
  };
}

/** Under all the load that it can take, a healthy cluster must blame nobody. */
async function saturate(protocol: ProtocolName, durationMs: number): Promise<void> {
  const exclusions: string[] = [];
  await using local = await LocalCluster.start({
    protocol,
    onLog: (id, line) =>
      line.includes("excluded from leading") && exclusions.push(`${id}: ${line}`),
  });
  const { blockBatches, snapshotBlocks } = local.cluster.consensus;
  const inflight = SATURATING_BLOCKS * blockBatches * DEFAULT_BATCH;
  // Those of a staggered start are not the load's doing.
  exclusions.length = 0;
  const { throughput, errors } = await loadSwle(local, { inflight, durationMs });
  const { height, timeouts } = await local.status(0);
  console.log(
    `Saturated for ${durationMs / 1000} s, with a snapshot due every ${snapshotBlocks} blocks:`,
  );
  const figures = { "ops/s": throughput, errors, "blocks": height, timeouts };
  show({ [protocol]: { ...figures, exclusions: exclusions.length } });
  if (exclusions.length > 0) {
    throw new Error(`a replica was excluded, in the log of ${exclusions[0]}`);
  }
}
