// Replaces a member of a running bank. Both steps are here, but each key belongs on its own server:
// the record and the proposal are JSON, to be passed between them.

import { approveChange, createMember, proposeChange, startReplica } from "@swle/swle";
import type { Cluster, MemberOptions, MemberRecord, Replica } from "@swle/swle";
import { bank, type Operation } from "./bank.ts";

/** On the new server. A real one also stores `secretKey` and `member`, for its next start. */
export async function startNewcomer(cluster: Cluster, addresses: MemberOptions, data: string) {
  const { member, secretKey } = await createMember(addresses);
  const newcomer = await startReplica({ cluster, secretKey, member, data, machine: bank });
  return { member, secretKey, newcomer };
}

/** At any member. `approvers` are the keys of a quorum. */
export async function replace(
  replica: Replica<Operation, number>,
  leaving: number,
  member: MemberRecord,
  approvers: readonly Uint8Array[],
): Promise<void> {
  let proposal = proposeChange(replica.cluster, { add: [member], remove: [leaving] });
  for (const key of approvers) proposal = approveChange(proposal, key);
  await replica.change(proposal);
}
