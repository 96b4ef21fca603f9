// `deno task chaos`. See docs/simulator.md.

import { randomInt } from "node:crypto";
import { Command, Option } from "commander";
import { protocolOption } from "../choice_flags.ts";
import { wholeNumber } from "../number_flag.ts";
import { isWrite, type Seen } from "./history.ts";
import { type ChaosOptions, runChaos } from "./run.ts";

const MAX_FAILURES_SHOWN = 10;
const whole = wholeNumber(0, 999_999_999);

async function chaos(options: ChaosOptions): Promise<void> {
  const { faults, transport, protocol, seed = randomInt(1e9) } = options;
  const command = `deno task chaos --faults ${faults} --seed ${seed} --transport ${transport}` +
    (protocol ? ` --protocol ${protocol}` : "");
  console.error(command);
  const report = await runChaos({ faults, seed, transport, protocol, onProgress: console.error });
  const { failures, keptIn, history, recoveriesMs, changes, verified } = report;
  if (failures.length > 0) {
    for (const failure of failures.slice(0, MAX_FAILURES_SHOWN)) console.log(`FAILED: ${failure}`);
    console.log(`The history, logs and databases are in ${keptIn}`);
    console.log(`The same faults again: ${command}`);
    Deno.exitCode = 1;
    return;
  }
  const unknown = history.filter(({ call, answer }) => !answer && isWrite(call)).length;
  const watches = history.filter(({ call }) => call.type === "watch");
  const events = watches.flatMap(({ answer }) => answer!.result as Seen[]).length;
  const sortedMs = recoveriesMs.map(Math.round).sort((a, b) => a - b);
  console.log(
    `Passed ${faults} faults, ${changes} of them changes, in ${
      Math.round(performance.now() / 1000)
    } s.\n` +
      `${history.length} operations are linearizable, with ${unknown} writes of unknown outcome.\n` +
      `${watches.length} watches had their ${events} events in order, with none missing.\n` +
      `Every replica is verified, on one chain of ${verified[0]!.height} blocks.`,
  );
  if (sortedMs.length === 0) return;
  const [medianMs, longestMs] = [sortedMs[sortedMs.length >> 1], sortedMs.at(-1)];
  console.log(`From healing to the next write: median ${medianMs} ms, longest ${longestMs} ms.`);
}

if (import.meta.main) {
  await new Command("deno task chaos")
    .description("check real replicas for linearizability under random faults and changes")
    .option("--faults <n>", "how many faults to inflict", whole, 200)
    .option("--seed <n>", "chooses the faults (default: random)", whole)
    .addOption(
      new Option("--transport <name>", "between replicas").choices(["tcp", "http"]).default("tcp"),
    )
    .addOption(protocolOption("pin the voting protocol (default: changes switch it)"))
    .exitOverride(({ exitCode }) => Deno.exit(exitCode === 0 ? 0 : 2))
    .action(chaos)
    .parseAsync(Deno.args, { from: "user" });
}
