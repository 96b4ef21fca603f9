import type { Command } from "commander";
import { DamageError } from "../actors/storage/faults.ts";
import { remarksOn, verifyFolder } from "../host/maintenance/verify.ts";
import { formatCount, plural, printResult } from "./common/output.ts";

export function register(program: Command): void {
  program.command("verify")
    .description("check the chain, certificates and snapshots of a stopped replica or a backup")
    .argument("<folder>", "the replica's folder, such as DIR/replica-0, or a backup")
    .option("--json", "print the result as JSON")
    .action(verify);
}

async function verify(folder: string, flags: { readonly json?: boolean }): Promise<void> {
  const report = await verifyFolder(folder).catch(async (error) => {
    if (error instanceof DamageError) {
      await printResult(flags, { ok: false, damage: error.finding });
    }
    throw error;
  });
  const checked = [
    plural(report.blocks, "block"),
    plural(report.certificates, "commit certificate"),
    plural(report.snapshots.length, "snapshot"),
  ];
  const text = [
    `${folder} is sound at height ${formatCount(report.height)}, head ${report.head}.`,
    `Checked ${checked.join(", ")}.`,
    ...remarksOn(report),
  ];
  await printResult(flags, { ok: true, ...report }, text.join("\n"));
}
