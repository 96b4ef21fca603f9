// The file in which a change goes from member to member.

import { dirname } from "node:path";
import { quorumSize } from "../../core/election/quorum.ts";
import { demand, SwleError } from "../../core/errors.ts";
import { fingerprintOf } from "../../host/change/describe.ts";
import { isProposal, parseProposal, type Proposal } from "../../host/change/proposal.ts";
import { statIfPresent } from "../../host/config/file_error.ts";
import { readJsonFile } from "../../host/config/json_file.ts";
import { replaceFile } from "../../host/config/replace_file.ts";

export async function readChangeFile(path: string): Promise<Proposal> {
  const json = await readJsonFile(path, "give a file made by swle change propose");
  try {
    return parseProposal(json);
  } catch (cause) {
    if (!(cause instanceof SwleError)) throw cause;
    throw new SwleError(cause.code, `${path}: ${cause.message}`, { cause });
  }
}

/** Replaces an earlier change, and no other file. */
export async function createChangeFile(path: string, proposal: Proposal): Promise<void> {
  demand(
    !(await statIfPresent(path))?.size || await readJsonFile(path).then(isProposal, () => false),
    `${path} exists and is not a change; give another name`,
  );
  await write(path, proposal);
}

/** Members that share a machine may approve at the same moment. */
export async function updateChangeFile(
  path: string,
  update: (proposal: Proposal) => Proposal,
): Promise<Proposal> {
  // The file itself is replaced, so it cannot hold the lock. Not every system locks a folder.
  using folder = await Deno.open(dirname(path)).catch(() => undefined);
  await folder?.lock(true).catch(() => {});
  const proposal = update(await readChangeFile(path));
  await write(path, proposal);
  return proposal;
}

/** Who has approved, for `--json`, and what to do next, in words. */
export function standingOf(file: string, { change, approvals }: Proposal) {
  const { replicas } = change.from;
  const approvedBy = replicas
    .filter((it) => approvals.some(({ publicKey }) => publicKey === it.publicKey))
    .map(({ id }) => id);
  const quorum = quorumSize(replicas.length);
  const who = approvedBy.length > 0 ? ` (${approvedBy.join(", ")})` : "";
  const next = approvedBy.length < quorum
    ? `At ${who ? "another" : "each"} member: swle change approve ${file} FOLDER`
    : `Next: swle change apply ${file} --cluster cluster.json`;
  return {
    json: { file, change: fingerprintOf(change), epoch: change.to.epoch, approvedBy, quorum },
    text: `It has ${approvedBy.length} of the ${quorum} approvals that it needs${who}. ${next}`,
  };
}

function write(path: string, proposal: Proposal): Promise<void> {
  return replaceFile(path, JSON.stringify(proposal, null, 2) + "\n");
}
