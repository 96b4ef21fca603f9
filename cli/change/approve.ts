import type { Command } from "commander";
import { SwleError } from "../../core/errors.ts";
import { fromUtf8 } from "../../core/wire/bytes.ts";
import { approveChange, describeChange } from "../../host/change/mod.ts";
import { readReplicaFolder } from "../../host/config/replica_folder.ts";
import { note, print, printResult } from "../common/output.ts";
import { readChangeFile, standingOf, updateChangeFile } from "./change_file.ts";

const MAX_ANSWER_BYTES = 256;

interface Flags {
  readonly yes?: boolean;
  readonly json?: boolean;
}

export function register(change: Command): void {
  change.command("approve")
    .description("show a change, and add one member's signature to its file")
    .argument("<file>", "from swle change propose")
    .argument("<folder>", "the member's folder; its replica may be running or not")
    .option("-y, --yes", "do not ask, even at a terminal")
    .option("--json", "print the result as JSON")
    .action(approve);
}

async function approve(file: string, dir: string, flags: Flags): Promise<void> {
  const shown = await readChangeFile(file);
  const { cluster, secretKey } = await readReplicaFolder(dir);
  // Refusals come before the question. This signature goes nowhere.
  const isNew = approveChange(shown, secretKey, cluster).approvals.length > shown.approvals.length;
  const description = describeChange(shown);
  const asks = isNew && !flags.yes && Deno.stdin.isTerminal();
  // The question must not be seen without the words, wherever standard output goes.
  if (asks || flags.json) note(description);
  else await print(description);
  if (asks && !await confirm("Approve this change? Type yes or no.")) {
    throw new SwleError("rejected", `not approved; ${file} is as it was`);
  }
  const approved = !isNew ? shown : await updateChangeFile(file, (proposal) => {
    if (proposal.checksum === shown.checksum) return approveChange(proposal, secretKey, cluster);
    throw new SwleError("invalid", `${file} was altered while it was shown; nothing was signed`);
  });
  const { json, text } = standingOf(file, approved);
  const outcome = isNew ? "Approved." : "This member had approved it already.";
  await printResult(flags, { ...json, description }, `${outcome} ${text}`);
}

async function confirm(question: string): Promise<boolean> {
  note(question);
  const answer = new Uint8Array(MAX_ANSWER_BYTES);
  const length = await Deno.stdin.read(answer) ?? 0;
  return /^y(es)?$/i.test(fromUtf8(answer.subarray(0, length)).trim());
}
