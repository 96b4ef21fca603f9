import type { Command } from "commander";
import { DamageError } from "../actors/storage/faults.ts";
import { remarksOn, verifyFolder } from "../host/maintenance/verify.ts";
import {
  dataOption,
  type MaintenanceFlags,
  warnIfEmpty,
  withProgress,
} from "./common/maintenance.ts";
import { formatCount, plural, printResult } from "./common/output.ts";

export function register(program: Command): void {
  program.command("verify")
    .description(
      "check the chain, epochs, certificates and snapshots of a stopped replica or a backup",
    )
    .argument("<folder>", "the replica's folder, such as DIR/replica-0, or a backup")
    .addOption(dataOption())
    .option("--json", "print the result as JSON")
    .action(verify);
}

async function verify(folder: string, flags: MaintenanceFlags): Promise<void> {
  const report = await verifyFolder(folder, withProgress(flags)).catch(async (error) => {
    if (error instanceof DamageError) {
      await printResult(flags, { ok: false, damage: error.finding });
    }
    throw error;
  });
  warnIfEmpty(folder, report.height, flags);
  const checked = [
    plural(report.blocks, "block"),
    plural(report.certificates, "commit certificate"),
    plural(report.snapshots.length, "snapshot"),
    ...report.transitions > 0 ? [`${plural(report.transitions, "change")} of epoch`] : [],
  ];
  const text = [
    `${flags.data ?? folder} is sound at height ${
      formatCount(report.height)
    }, epoch ${report.epoch}, head ${report.head}.`,
    `Checked ${checked.join(", ")}.`,
    ...remarksOn(report),
  ];
  await printResult(flags, { ok: true, ...report }, text.join("\n"));
}
