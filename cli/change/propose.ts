import { type Command, InvalidArgumentError } from "commander";
import type { Cluster } from "../../core/cluster.ts";
import { describeChange, proposeChange, type SettingValue } from "../../host/change/mod.ts";
import { readMemberFile } from "../../host/config/member_file.ts";
import { duration, list, wholeNumber } from "../common/arguments.ts";
import { clientCommand, type ClientFlags, connect } from "../common/connection.ts";
import { printResult } from "../common/output.ts";
import { createChangeFile, standingOf } from "./change_file.ts";

const FOLLOW_MS = 2000;

type Settings = Record<string, SettingValue>;

interface Flags extends ClientFlags {
  readonly add?: readonly string[];
  readonly remove?: readonly number[];
  readonly set?: Settings;
  readonly upgrade?: boolean;
}

export function register(change: Command): void {
  clientCommand(change, "propose", FOLLOW_MS)
    .description("write a change to a file, for the members to approve")
    .argument("<file>", "where to write it")
    .option("--add <member.json>", "admit this member, or move it if it is one; repeatable", list)
    .option("--remove <id>", "remove this member; repeatable", ids)
    .option(
      "--set <name=value>",
      "a consensus setting, clients, retainBlocks, or replicas.ID.peer or .api; repeatable",
      setting,
    )
    .option("--upgrade", "take a cluster of release 0.1 to format 2 and the fast protocol")
    .action(propose);
}

function ids(text: string, earlier: readonly number[] = []): number[] {
  return [...earlier, ...list(text).map((item) => wholeNumber(0)(item))];
}

function setting(text: string, earlier: Settings = {}): Settings {
  const [, name, value] = /^([\w.]+)=(.*)$/s.exec(text) ?? [];
  if (name === undefined || value === undefined) {
    throw new InvalidArgumentError("Give NAME=VALUE, such as timeoutMs=800.");
  }
  if (Object.hasOwn(earlier, name)) throw new InvalidArgumentError(`Give ${name} once.`);
  const hasUnit = name.endsWith("timeoutMs") && /\d ?[a-z]+$/.test(value);
  return { ...earlier, [name]: hasUnit ? duration()(value) : value };
}

async function propose(file: string, flags: Flags): Promise<void> {
  const add = await Promise.all((flags.add ?? []).map(readMemberFile));
  const { cluster, isCurrent } = await latestCluster(flags);
  const proposal = proposeChange(cluster, { ...flags, add });
  await createChangeFile(file, proposal);
  const description = describeChange(proposal);
  const { json, text } = standingOf(file, proposal);
  const doubt =
    `The cluster was not reached, so this assumes that it is in epoch ${cluster.epoch}.`;
  const lines = [description, ...isCurrent ? [] : [doubt], text];
  await printResult(flags, { ...json, description, isCurrent }, lines.join("\n"));
}

/** A change to an epoch that has ended would gather its approvals in vain. */
async function latestCluster(flags: Flags): Promise<{ cluster: Cluster; isCurrent: boolean }> {
  using connection = await connect(flags);
  const signal = AbortSignal.timeout(flags.timeout);
  const isCurrent = await connection.client.refresh({ signal }).then(() => true, () => false);
  return { cluster: connection.cluster, isCurrent };
}
