import type { Command } from "commander";
import { backupReplica } from "../host/maintenance/backup.ts";
import {
  dataOption,
  type MaintenanceFlags,
  replicaName,
  warnIfEmpty,
  withProgress,
} from "./common/maintenance.ts";
import { formatCount, printResult } from "./common/output.ts";

export function register(program: Command): void {
  program.command("backup")
    .description("copy the data of a replica, running or not, and verify the copy")
    .argument("<folder>", "the replica's folder, such as DIR/replica-0")
    .argument("<destination>", "a folder to create; it gets neither the key nor the token")
    .addOption(dataOption())
    .option("--json", "print the result as JSON")
    .action(backup);
}

async function backup(
  folder: string,
  destination: string,
  flags: MaintenanceFlags,
): Promise<void> {
  const { replica, epoch, height, head, provenHeight } = await backupReplica(
    folder,
    destination,
    withProgress(flags),
  );
  warnIfEmpty(folder, height, flags);
  const text = [
    `Backed up ${replicaName(replica)} at height ${
      formatCount(height)
    }, epoch ${epoch}, to ${destination}.`,
    "The key and the token are not in it; keep copies of them separately.",
  ];
  if (provenHeight < height) {
    text.push("Its last block has no commit certificate yet; back up again once it has synced.");
  }
  const result = { backup: destination, replica, epoch, height, head, provenHeight };
  await printResult(flags, result, text.join("\n"));
}
