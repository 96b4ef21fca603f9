import type { Command } from "commander";
import type { Cluster } from "../../core/cluster.ts";
import { type Change, checkChange, checkOrigin } from "../../core/epochs/change.ts";
import { charterOf } from "../../core/epochs/charter.ts";
import { checkNow } from "../../core/epochs/native.ts";
import { messageOf, SwleError } from "../../core/errors.ts";
import { checkAgainst } from "../../host/change/approve.ts";
import { approvedChange, encodeProposal, type Proposal } from "../../host/change/proposal.ts";
import { formatCluster } from "../../host/config/cluster_file.ts";
import { replaceFile } from "../../host/config/replace_file.ts";
import { clientCommand, type ClientFlags, connect, type Connection } from "../common/connection.ts";
import { note, printResult } from "../common/output.ts";
import { stopSignal } from "../common/stop_signal.ts";
import { readChangeFile } from "./change_file.ts";

/** Most changes, and most refusals, take less, and then need no word about waiting. */
const QUIET_MS = 2000;

export function register(change: Command): void {
  clientCommand(change, "apply")
    .description("put an approved change into force, and rewrite cluster.json")
    .argument("<file>", "with the approvals of a quorum")
    .action(apply);
}

async function apply(file: string, flags: ClientFlags): Promise<void> {
  const proposal = await readChangeFile(file);
  using connection = await connect(flags);
  const { wasInForce } = await putInForce(proposal, connection);
  const { cluster, path } = connection;
  const { epoch, replicas, consensus: { protocol } } = cluster;
  await replaceFile(path, formatCluster(cluster)).catch((cause) => {
    const remedy = "apply it again with a copy that can be written";
    const message = `epoch ${epoch} is in force, but ${messageOf(cause)}; ${remedy}`;
    throw new SwleError("rejected", message, { cause });
  });
  const members = replicas.map(({ id }) => id);
  await printResult(
    flags,
    { cluster: path, epoch, members, protocol, wasInForce },
    `The change ${wasInForce ? "was in force already" : "is in force"}: epoch ${epoch}, ` +
      `members ${members.join(", ")}. Rewrote ${path}.`,
  );
}

async function putInForce(
  proposal: Proposal,
  { client }: Connection,
): Promise<{ wasInForce: boolean }> {
  const { change } = proposal;
  checkLocally(proposal, client.cluster);
  checkNow(checkChange(approvedChange(proposal), change.from));
  using stop = stopSignal();
  const { signal } = stop;
  const waiting = setTimeout(() => note(whatItWaitsFor(change)), QUIET_MS);
  try {
    const before = await client.refresh({ signal }).catch((cause) => {
      if (cause.code !== "unavailable") throw cause;
      throw new SwleError("unavailable", `nothing was done: ${cause.message}`, { cause });
    });
    checkLocally(proposal, before);
    await client.change(encodeProposal(proposal), { signal });
    return { wasInForce: before.epoch === change.to.epoch };
  } catch (cause) {
    if (signal.aborted) {
      throw new SwleError("stopped", "the change may still apply; apply it again to find out");
    }
    // What the members refuse is a failure, and no mistake in the command.
    throw new SwleError("rejected", messageOf(cause), { cause });
  } finally {
    clearTimeout(waiting);
  }
}

/** Only the members can tell whether it was this change that began the epoch in force. */
function checkLocally(proposal: Proposal, known: Cluster): void {
  const { from, to } = proposal.change;
  const charter = checkNow(charterOf(known));
  if (charter.epoch !== to.epoch) checkAgainst(proposal, known);
  else if (charter.identity !== from.identity) checkOrigin(proposal.change, charter);
}

function whatItWaitsFor({ from, places }: Change): string {
  const newcomers = places.filter(({ id }) => id >= from.nextId)
    .map(({ id, peer }) => `replica ${id} at ${peer}`);
  const first = newcomers.length > 0 ? `${newcomers.join(" and ")} to catch up, and then for ` : "";
  return `Waiting for ${first}a quorum to commit the change. It is safe to stop and apply again.`;
}
