import type { Command } from "commander";
import { restoreReplica } from "../host/maintenance/backup.ts";
import { formatCount, plural, printResult } from "./common/output.ts";

interface Flags {
  readonly wholeCluster?: boolean;
  readonly json?: boolean;
}

export function register(program: Command): void {
  program.command("restore")
    .description("give a replica that has no database the data of a backup")
    .argument("<backup>", "a folder made by swle backup, from any replica of the cluster")
    .argument("<folder>", "the replica's folder, with its key and cluster.json")
    .option(
      "--whole-cluster",
      "only when EVERY replica is lost: restore each from this one backup before starting any",
    )
    .option("--json", "print the result as JSON")
    .action(restore);
}

async function restore(backup: string, folder: string, flags: Flags): Promise<void> {
  const { wholeCluster = false } = flags;
  const restored = await restoreReplica(backup, folder, { wholeCluster });
  const { replica, height, head, droppedBlocks } = restored;
  const text = [`Restored replica ${replica} at height ${formatCount(height)}, head ${head}.`];
  if (droppedBlocks > 0) {
    text.push(`Left out ${plural(droppedBlocks, "block")} after the last commit certificate.`);
  }
  text.push(
    wholeCluster
      ? "Restore every other replica from this same backup before you start any."
      : `Start it with swle run ${folder}; it catches up with its peers before it votes.`,
  );
  await printResult(flags, { replica, height, head, droppedBlocks, wholeCluster }, text.join("\n"));
}
