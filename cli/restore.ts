import type { Command } from "commander";
import { type RestoreOptions, restoreReplica } from "../host/maintenance/backup.ts";
import { dataOption, type MaintenanceFlags } from "./common/maintenance.ts";
import { formatCount, plural, printResult } from "./common/output.ts";

type Flags = MaintenanceFlags & RestoreOptions;

export function register(program: Command): void {
  program.command("restore")
    .description("give a replica that has no database the data of a backup")
    .argument("<backup>", "a folder made by swle backup, from any replica of the cluster")
    .argument("<folder>", "the replica's folder, with its key and cluster.json")
    .option(
      "--whole-cluster",
      "only when EVERY replica is lost: restore each from this one backup before starting any",
    )
    .addOption(dataOption())
    .option("--json", "print the result as JSON")
    .action(restore);
}

async function restore(backup: string, folder: string, flags: Flags): Promise<void> {
  const { wholeCluster = false, data } = flags;
  const restored = await restoreReplica(backup, folder, flags);
  const { replica, height, head, droppedBlocks } = restored;
  const text = [`Restored replica ${replica} at height ${formatCount(height)}, head ${head}.`];
  if (droppedBlocks > 0) {
    text.push(`Left out ${plural(droppedBlocks, "block")} after the last commit certificate.`);
  }
  const command = `swle run ${folder}${data === undefined ? "" : ` --data ${data}`}`;
  text.push(
    wholeCluster
      ? "Restore every other replica from this same backup before you start any."
      : `Start it with ${command}; it catches up with its peers before it votes.`,
  );
  await printResult(flags, { replica, height, head, droppedBlocks, wholeCluster }, text.join("\n"));
}
