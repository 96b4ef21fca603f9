import { type Command, Option } from "commander";
import { SwleError } from "../core/errors.ts";
import { duration } from "./common/arguments.ts";
import { type RoundResult, runRound, VICTIM } from "./demo/demo_round.ts";
import { formatCount, formatTable, note, print, printResult } from "./common/output.ts";
import { stopSignal } from "./common/stop_signal.ts";

const ELECTIONS = ["swle", "round-robin"];
const DEFAULT_FAULT_MS = 6000;
const MIN_FAULT_MS = 500;

interface Flags {
  readonly duration: number;
  readonly json?: boolean;
}

export function register(program: Command): void {
  program.command("demo")
    .description("kill a replica under load, and compare SWLE with round-robin")
    .addOption(
      new Option("--duration <duration>", "how long each cluster runs after the kill")
        .argParser(duration(MIN_FAULT_MS)).default(DEFAULT_FAULT_MS, `${DEFAULT_FAULT_MS / 1000}s`),
    )
    .option("--json", "print the measurements as JSON")
    .action(demo);
}

async function demo(flags: Flags): Promise<void> {
  using stop = stopSignal();
  const unread = new AbortController();
  const signal = AbortSignal.any([stop.signal, unread.signal]);
  let written = Promise.resolve();
  const say = (line = "") => {
    if (flags.json) note(line);
    else written = written.then(() => print(line)).catch((error) => unread.abort(error));
  };
  const color = !Deno.noColor && (flags.json ? Deno.stderr : Deno.stdout).isTerminal();
  const options = { faultMs: flags.duration, signal, say, color, scale: { throughput: 0 } };

  say(`Two clusters in turn take 128-byte writes, and each loses replica ${VICTIM}.`);
  say("Among the coming leaders, ! marks the dead replica and * one elected in another's place.");
  say();
  const rounds: RoundResult[] = [];
  try {
    for (const election of ELECTIONS) rounds.push(await runRound({ ...options, election }));
  } catch (error) {
    if (!stop.signal.aborted) throw error;
    throw new SwleError("stopped", "interrupted; the replicas are stopped and their files removed");
  } finally {
    await written;
  }
  await printResult(flags, { killed: VICTIM, rounds }, formatComparison(rounds));
}

function formatComparison(rounds: readonly RoundResult[]): string {
  const rows = rounds.map(({ election, healthy, faulty }) => [
    election,
    formatCount(healthy.throughput),
    formatCount(faulty.throughput),
    `${formatCount(100 * faulty.throughput / healthy.throughput)}%`,
    `${formatCount(faulty.longestPauseMs)} ms`,
  ]);
  const [ours, theirs] = rounds.map(({ faulty }) => faulty.throughput);
  return [
    "Operations a second, each confirmed by two replicas:",
    formatTable([["ELECTION", "HEALTHY", "ONE KILLED", "KEPT", "LONGEST PAUSE"], ...rows]),
    "",
    `With one replica dead, SWLE had ${
      (ours! / theirs!).toFixed(1)
    } times round-robin's throughput.`,
  ].join("\n");
}
