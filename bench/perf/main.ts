// `deno task bench`: measurements on real processes, on loopback.

import { Argument, Command, Option } from "commander";
import { DEFAULT_BLOCK_BATCHES, PROTOCOLS } from "../../core/cluster.ts";
import { MIB, MIN_REPLICAS } from "../../core/limits.ts";
import { protocolOption, rowsOption } from "../choice_flags.ts";
import { wholeNumber } from "../number_flag.ts";
import { changes } from "./changes.ts";
import { failover, FAILOVER_ROWS } from "./failover.ts";
import { floor } from "./floor.ts";
import { greedy } from "./greedy.ts";
import { links } from "./links.ts";
import { overload } from "./overload.ts";
import { profile } from "./profile.ts";
import { machine, runMain, type RunOptions } from "./rig.ts";
import { size } from "./size.ts";
import { soak } from "./soak.ts";
import { ASKED_REPLICA } from "./swle.ts";
import { tracingCost } from "./tracing.ts";
import type { TurnOptions } from "./turns.ts";
import { compareClusters } from "./variants.ts";
import { ETCD_ROWS, versusEtcd } from "./versus_etcd.ts";
import { WATCHER_ROWS, watchers } from "./watchers.ts";
import { CLIENTS, type WorkloadName, WORKLOADS } from "./workloads.ts";

const count = wholeNumber(1, 99_999);

const program = new Command("deno task bench")
  .option("--runs <n>", "how many runs to make (default: 1 for etcd, else 3)", count)
  .option("--seconds <n>", "how long each measurement lasts (default: 2 to 10)", count)
  .configureHelp({ showGlobalOptions: true })
  .hook("preAction", () => console.log(machine()));

function runOptions(defaultSeconds = 10): RunOptions {
  const { runs = 3, seconds = defaultSeconds } = program.opts();
  return { runs, durationMs: 1000 * seconds };
}

/** Unless it is given, the warm-up lasts as long as the measurement. */
function turnOptions({ warmup, clients }: Record<string, unknown>, seconds: number): TurnOptions {
  const { durationMs } = runOptions(seconds);
  const warmupMs = warmup === undefined ? durationMs : 1000 * Number(warmup);
  return { durationMs, warmupMs, clients: clients as TurnOptions["clients"] };
}

const protocol = () => protocolOption().default(PROTOCOLS[0]);
const warmup = () =>
  new Option("--warmup <n>", "seconds of warm-up (default: as --seconds)").argParser(
    wholeNumber(0),
  );
const clients = () =>
  new Option("--clients <kind>", "for single calls: minimal ones, or fetch and @grpc/grpc-js")
    .choices(Object.keys(CLIENTS)).default("lean");
const blockBatches = () =>
  new Option("--block-batches <n>", "the most batches in a block of swle")
    .argParser(count).default(DEFAULT_BLOCK_BATCHES);

program.command("etcd", { isDefault: true })
  .description("latency and throughput beside etcd, and round trips (the default)")
  .addOption(rowsOption(ETCD_ROWS)).addOption(protocol()).addOption(blockBatches())
  .addOption(warmup()).addOption(clients())
  .action(async ({ rows, protocol, blockBatches, ...flags }) => {
    for (let run = 0; run < (program.opts().runs ?? 1); run++) {
      await versusEtcd(rows, { protocol, blockBatches }, turnOptions(flags, 8));
    }
  });
program.command("profile").description("a CPU profile of one replica, under one row of etcd")
  .addArgument(new Argument("<row>").choices(Object.keys(WORKLOADS)))
  .option(
    "--replica <id>",
    `the one to profile; single calls go to ${ASKED_REPLICA}`,
    wholeNumber(0, MIN_REPLICAS - 1),
    ASKED_REPLICA,
  )
  .option("--out <file>", "where to write the profile (default: a temporary file)")
  .addOption(protocol()).addOption(warmup()).addOption(clients())
  .action((row: WorkloadName, { protocol, replica, out, ...flags }) =>
    profile(WORKLOADS[row], { protocol }, {
      ...turnOptions(flags, 8),
      replica,
      out: out ?? Deno.makeTempFileSync({ prefix: `swle-${row}-`, suffix: ".cpuprofile" }),
    })
  );
program.command("overload").description("throughput and memory at saturation, and far past it")
  .addOption(protocol()).addOption(blockBatches()).addOption(warmup())
  .action(({ protocol, blockBatches, ...flags }) =>
    overload({ protocol, blockBatches }, turnOptions(flags, 10))
  );
program.command("failover")
  .description("both protocols with one replica dead, and what kill -9 and SIGSTOP cost one")
  .addOption(rowsOption(FAILOVER_ROWS)).addOption(protocol()).addOption(warmup()).addOption(
    clients(),
  )
  .action(({ rows, protocol, ...flags }) => failover(rows, protocol, turnOptions(flags, 5)));
program.command("changes")
  .description("replace every member under load, then grow to seven and shrink to four")
  .addOption(protocol())
  .action(({ protocol }) => changes(protocol, runOptions(2).durationMs));
program.command("election").description("throughput of swle beside round-robin, with no faults")
  .option("--replicas <n>", "the size of both clusters", count, 4)
  .action(({ replicas }) =>
    compareClusters(runOptions(), {
      "round-robin": { replicas, election: "round-robin" },
      "swle": { replicas, election: "swle" },
    })
  );
program.command("transport").description("throughput over HTTP beside TCP")
  .action(() => compareClusters(runOptions(), { tcp: {}, http: { transport: "http" } }));
program.command("tracing").description("throughput under each setting of telemetry")
  .action(() => tracingCost(runOptions()));
program.command("floor").description("the signatures, syncs and messages of one view")
  .addOption(protocol()).action(({ protocol }) => floor(protocol));
program.command("links").description("the bytes that cross links of 10 and 50 Mbit/s")
  .action(links);
program.command("greedy").description("what the heaviest requests of one client cost another")
  .action(() => greedy(runOptions()));
program.command("watchers").description("what 1,000 watchers or 100 stalled readers cost a replica")
  .addOption(rowsOption(Object.keys(WATCHER_ROWS)))
  .action(({ rows }) => watchers(rows, runOptions(5)));
program.command("soak").description("memory, disk and restart time over millions of writes")
  .option("--millions <n>", "how many million writes", count, 10)
  .action(({ millions }) => soak(millions));
program.command("size").description("memory, pauses, restart and catching up with a large state")
  .option("--mib <n>", "the size of all keys and values", count, 2048)
  .option("--value-bytes <n>", "the size of each value", wholeNumber(1, MIB), 1000)
  .action(size);

await runMain(() => program.parseAsync(Deno.args, { from: "user" }));
