// Changes a local cluster as its operators would.

import { Client } from "../client/mod.ts";
import { approveChange, type ChangeOptions, encodeProposal } from "../host/change/mod.ts";
import { proposeChange } from "../host/change/mod.ts";
import { KEY_FILE, readKeyFile } from "../host/config/secret_files.ts";
import { quorumSize } from "../core/election/quorum.ts";
import { join } from "node:path";
import type { LocalCluster } from "./local_cluster.ts";

/** `add` has ids from `local.enlist`. A bare quorum approves, of those that stay as far as can be. */
export async function approvedChange(
  local: LocalCluster,
  { add, remove = [], set }: Omit<ChangeOptions, "add"> & { readonly add: readonly number[] },
): Promise<Uint8Array> {
  let proposal = proposeChange(local.cluster, {
    add: add.map((id) => local.member(id)),
    remove,
    set,
  });
  const approvers = [...local.ids.filter((id) => !remove.includes(id)), ...remove];
  for (const id of approvers.slice(0, quorumSize(approvers.length))) {
    proposal = approveChange(proposal, await readKeyFile(join(local.folder(id), KEY_FILE)));
  }
  return encodeProposal(proposal);
}

/** Resolves once the change is in force, and `local` knows it. */
export async function applyChange(
  local: LocalCluster,
  bytes: Uint8Array,
  signal: AbortSignal,
): Promise<void> {
  using client = new Client(local.cluster, { token: local.token, fetch: local.fetch });
  local.adopt(await client.change(bytes, { signal }));
}
