// One chaos run: real processes, concurrent clients, faults from a seed, and then every check.

import { cpSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fromUtf8 } from "../../core/wire/bytes.ts";
import type { ProtocolName } from "../../core/cluster.ts";
import { messageOf } from "../../core/errors.ts";
import { LocalCluster } from "../local_cluster.ts";
import { swleCommand } from "../swle_command.ts";
import { checkHistory } from "./check.ts";
import type { Operation } from "./history.ts";
import { Nemesis } from "./nemesis.ts";
import { describeFault, isTolerable, type Round, scheduleOf, TIMEOUTS_MS } from "./schedule.ts";
import { Workload } from "./workload.ts";

/** Small, so that time-outs, snapshots and pruning all happen between two faults. */
const SETTINGS = { timeoutMs: TIMEOUTS_MS[0], snapshotBlocks: 20, retainBlocks: 30 };
/** Far above any back-off, so that only a cluster that is stuck fails, and not a slow machine. */
const DEFAULT_PATIENCE_MS = 90_000;
const POLL_MS = 10;

export interface ChaosOptions {
  readonly faults: number;
  /** Fixes the faults and the clients' choices. Timing, and so the history, still varies. */
  readonly seed: number;
  readonly transport: "tcp" | "http";
  /** Pins the protocol. Without it, changes switch from one to the other. */
  readonly protocol?: ProtocolName;
  /** How long the cluster may go without progress when it owes some. */
  readonly patienceMs?: number;
  /** The words that start a replica's `swle`. */
  readonly command?: readonly string[];
  readonly onProgress?: (line: string) => void;
}

export interface ChaosReport {
  /** Empty if the run passed. */
  readonly failures: string[];
  /** The folder with the history, logs and databases of a run that failed. */
  keptIn?: string;
  history: readonly Operation[];
  /** For each round, the time from its healing until a new write was acknowledged. */
  readonly recoveriesMs: number[];
  /** How many changes came into force. */
  changes: number;
  /** What `swle verify` found at each of the last members. */
  verified: Verified[];
}

interface Verified {
  readonly id: number;
  readonly height: number;
  readonly head: string;
  readonly blocks: number;
  readonly snapshots: readonly number[];
  readonly equivocators: readonly number[];
}

export async function runChaos(options: ChaosOptions): Promise<ChaosReport> {
  const report: ChaosReport = {
    failures: [],
    history: [],
    recoveriesMs: [],
    changes: 0,
    verified: [],
  };
  const journal: string[] = [];
  const note = (line: string) => journal.push(`${performance.now().toFixed(1)} ms ${line}`);
  await using local = await LocalCluster.create({
    ...SETTINGS,
    transport: options.transport,
    protocol: options.protocol,
    command: options.command,
    onLog: (id, line) => note(`replica ${id}: ${line}`),
  });
  using nemesis = new Nemesis(local);
  try {
    nemesis.heal();
    await local.waitUntilReady(local.ids, options.patienceMs ?? DEFAULT_PATIENCE_MS);
    await torment({ local, nemesis, report, note }, options);
    await nemesis.stopAll();
    report.verified = await Promise.all(local.ids.map((id) => verify(local, id)));
    report.failures.push(...checkStores(report.verified));
  } catch (error) {
    report.failures.push(messageOf(error));
    for (const id of local.running) {
      note(`status ${id}: ${await local.status(id).then(JSON.stringify, messageOf)}`);
    }
  }
  report.failures.unshift(...nemesis.crashes);
  if (report.failures.length > 0) report.keptIn = await keep(local, report, journal);
  return report;
}

interface Run {
  readonly local: LocalCluster;
  readonly nemesis: Nemesis;
  readonly report: ChaosReport;
  note(line: string): void;
}

async function torment(
  { local, nemesis, report, note }: Run,
  options: ChaosOptions,
): Promise<void> {
  const { seed, faults, patienceMs = DEFAULT_PATIENCE_MS, onProgress } = options;
  await using workload = new Workload(local, seed);
  report.history = workload.history;
  const awaitWrite = async (when: string): Promise<number> => {
    for (const sinceMs = performance.now();; await sleep(POLL_MS)) {
      if (workload.errors.length > 0) throw new Error(workload.errors[0]);
      if (nemesis.crashes.length > 0) throw new Error("the run ended early");
      const waitedMs = performance.now() - sinceMs;
      if (workload.lastWriteSentMs > sinceMs) return waitedMs;
      if (waitedMs > patienceMs) throw new Error(`no write in ${patienceMs / 1000} s ${when}`);
    }
  };
  const play = async (round: Round): Promise<number> => {
    if (round.startsCalm) await local.waitUntilReady(local.ids, patienceMs);
    await sleep(round.restMs);
    for (const { fault, holdMs } of round.strikes) {
      note(describeFault(fault));
      await nemesis.inflict(fault);
      await sleep(holdMs);
    }
    if (isTolerable(round)) await awaitWrite("with at most one replica faulty");
    note("heal");
    nemesis.heal();
    const recoveryMs = await awaitWrite("after healing");
    await nemesis.settle(patienceMs);
    return recoveryMs;
  };

  let done = 0;
  for (const round of scheduleOf(seed, faults, local.ids, options.protocol)) {
    const recoveryMs = await play(round);
    report.recoveriesMs.push(recoveryMs);
    report.changes = local.cluster.epoch;
    const names = round.strikes.map(({ fault }) => describeFault(fault));
    done += names.length;
    onProgress?.(
      `${done}/${faults} ${names.join("; ")}: a write ${Math.round(recoveryMs)} ms after healing`,
    );
  }
  await local.waitUntilReady(local.ids, patienceMs);
  await workload.finish();
  report.failures.push(...workload.errors, ...checkHistory(workload.history));
  await local.waitForSameHead(local.ids, patienceMs);
}

async function verify(local: LocalCluster, id: number): Promise<Verified> {
  const [program, ...words] = swleCommand();
  const args = [...words, "verify", local.folder(id), "--json"];
  const { success, stdout, stderr } = await new Deno.Command(program!, { args }).output();
  if (success) return { ...JSON.parse(fromUtf8(stdout)), id };
  throw new Error(`swle verify failed at replica ${id}: ${fromUtf8(stderr).trim()}`);
}

function checkStores(stores: readonly Verified[]): string[] {
  return stores.flatMap(({ id, height, head, equivocators }, index) => [
    ...equivocators.map((culprit) => `replica ${id} holds proof that ${culprit} signed twice`),
    // A write that was given up may still commit while the replicas are being stopped.
    ...stores.slice(0, index).some((other) => other.height === height && other.head !== head)
      ? [`replica ${id} stored another block at height ${height} than its peers`]
      : [],
  ]);
}

async function keep(local: LocalCluster, report: ChaosReport, journal: string[]): Promise<string> {
  const { history, failures } = report;
  const dir = await Deno.makeTempDir({ prefix: "swle-chaos-" });
  const save = (name: string, lines: readonly string[]) =>
    Deno.writeTextFile(join(dir, name), lines.map((line) => line + "\n").join(""));
  await save("failures.txt", failures);
  await save("history.jsonl", history.map((operation) => JSON.stringify(operation)));
  await save("journal.log", journal);
  await local.kill(...local.running);
  cpSync(local.dir, join(dir, "cluster"), { recursive: true });
  return dir;
}
