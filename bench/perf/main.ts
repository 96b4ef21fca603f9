// `deno task bench`: measurements on real processes, on loopback.

import { Command } from "commander";
import { DEFAULT_BLOCK_BATCHES } from "../../core/cluster.ts";
import { wholeNumber } from "../number_flag.ts";
import { failover } from "./failover.ts";
import { floor } from "./floor.ts";
import { greedy } from "./greedy.ts";
import { links } from "./links.ts";
import { machine, runMain, type RunOptions } from "./rig.ts";
import { soak } from "./soak.ts";
import { tracingCost } from "./tracing.ts";
import { compareClusters } from "./variants.ts";
import { versusEtcd } from "./versus_etcd.ts";

const count = wholeNumber(1, 99_999);

const program = new Command("deno task bench")
  .option("--runs <n>", "how many runs to take the median of", count, 3)
  .option("--seconds <n>", "how long each measurement lasts", count, 10)
  .hook("preAction", () => console.log(machine()));

function runOptions(): RunOptions {
  const { runs, seconds } = program.opts();
  return { runs, durationMs: 1000 * seconds };
}

program.command("etcd", { isDefault: true })
  .description("throughput, latency and memory beside etcd (the default)")
  .option(
    "--block-batches <n>",
    "the most batches in a block of swle",
    count,
    DEFAULT_BLOCK_BATCHES,
  )
  .action(({ blockBatches }) => versusEtcd(runOptions(), blockBatches));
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
program.command("floor").description("the signatures, syncs and messages of one view").action(
  floor,
);
program.command("failover").description("what kill -9 and SIGSTOP cost").action(failover);
program.command("links").description("the bytes that cross links of 10 and 50 Mbit/s").action(
  links,
);
program.command("greedy").description("what the heaviest requests of one client cost another")
  .action(() => greedy(runOptions()));
program.command("soak").description("memory, disk and restart time over millions of writes")
  .option("--millions <n>", "how many million writes", count, 10)
  .action(({ millions }) => soak(millions));

await runMain(() => program.parseAsync(Deno.args, { from: "user" }));
