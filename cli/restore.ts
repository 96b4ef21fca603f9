import type { Command } from "commander";
import { quorumSize } from "../core/election/quorum.ts";
import { type RestoreOptions, restoreReplica } from "../host/maintenance/restore.ts";
import {
  dataOption,
  type MaintenanceFlags,
  replicaName,
  withProgress,
} from "./common/maintenance.ts";
import { formatCount, plural, printResult } from "./common/output.ts";

type Flags = MaintenanceFlags & RestoreOptions;

export function register(program: Command): void {
  program.command("restore")
    .description("give a replica that has no database the data of a backup")
    .argument("<backup>", "a folder made by swle backup, from any replica of the cluster")
    .argument("<folder>", "the replica's folder, with its key and cluster.json")
    .option(
      "--whole-cluster",
      "only when the cluster is lost: a quorum restored from this one backup begins a new history",
    )
    .addOption(dataOption())
    .option("--json", "print the result as JSON")
    .action(restore);
}

async function restore(backup: string, folder: string, flags: Flags): Promise<void> {
  const { wholeCluster = false, data } = flags;
  const restored = await restoreReplica(backup, folder, withProgress(flags));
  const { replica, epoch, height, head, droppedBlocks, members } = restored;
  const place = `height ${formatCount(height)}, epoch ${epoch}, head ${head}`;
  const text = [`Restored ${replicaName(replica)} at ${place}.`];
  if (droppedBlocks > 0) {
    text.push(`Left out ${plural(droppedBlocks, "block")} after the last commit certificate.`);
  }
  const command = `swle run ${folder}${data === undefined ? "" : ` --data ${data}`}`;
  if (wholeCluster) {
    text.push(
      `Restore the other members from this same backup, and start each as with ${command}.`,
      `Once ${quorumSize(members.length)} of replicas ${
        members.join(", ")
      } run, they begin a new ` +
        "history without the writes that came after the backup.",
      "A member that still has later data then stops and says so; move its database away.",
    );
  } else text.push(`Start it with ${command}; it catches up with its peers before it votes.`);
  const result = { replica, epoch, height, head, droppedBlocks, wholeCluster };
  await printResult(flags, result, text.join("\n"));
}
