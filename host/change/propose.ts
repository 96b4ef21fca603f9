import {
  type Cluster,
  type ConsensusSettings,
  DEFAULT_QUOTA_BYTES,
  PROTOCOLS,
} from "../../core/cluster.ts";
import { type Change, checkOutcome } from "../../core/epochs/change.ts";
import { charterOf, formatOf } from "../../core/epochs/charter.ts";
import { checkNow } from "../../core/epochs/native.ts";
import { demand, SwleError } from "../../core/errors.ts";
import { parseCluster } from "../config/cluster_file.ts";
import { forTransport, type MemberRecord, parseMember } from "../config/member_file.ts";
import { newProposal, outcomeOf, parseProposal, type Proposal } from "./proposal.ts";
import { applySetting, chosenSettings, type Draft, type SettingValue } from "./settings.ts";

/** What is to change. */
export interface ChangeOptions {
  /** A new key gets the next id that was never used. A member's key keeps its id, and moves. */
  readonly add?: readonly MemberRecord[];
  /** The ids of the members that leave. */
  readonly remove?: readonly number[];
  /** By name: a consensus setting, `clients`, `retainBlocks`, `replicas.ID.peer` or `replicas.ID.api`. */
  readonly set?: Readonly<Record<string, SettingValue>>;
  /** Takes a cluster of format 1 to format 2, and to the fast protocol unless `set` names one. */
  readonly upgrade?: boolean;
}

/**
 * Drafts the change that ends the epoch of `cluster`. Throws a `configuration` error for a mistake
 * in the options, and an `invalid` error for a change that no cluster would take.
 */
export function proposeChange(cluster: Cluster, options: ChangeOptions): Proposal {
  const { add = [], remove = [], set = {}, upgrade = false } = options;
  const before = parseCluster(cluster);
  const from = checkNow(charterOf(before));
  demand(
    upgrade || add.length + remove.length + Object.keys(set).length > 0,
    "nothing is to change; give --add, --remove, --set or --upgrade",
  );
  demand(
    !upgrade || formatOf(from) === 1,
    "the cluster is of format 2 already; leave out --upgrade (--set protocol=fast sets the protocol)",
  );
  const draft: Draft = {
    transport: before.transport,
    consensus: chosenSettings(before.consensus, before.replicas.length),
    members: new Map(before.replicas.map((member) => [member.id, member])),
    places: new Map(),
  };
  for (const id of new Set(remove)) removeMember(draft, id, before);
  let { nextId } = from;
  for (const record of add) addMember(draft, record, () => nextId++);
  for (const [name, value] of Object.entries(set)) applySetting(draft, name, value);
  if (upgrade) {
    draft.consensus.protocol ??= PROTOCOLS[0];
    draft.consensus.quotaBytes ??= DEFAULT_QUOTA_BYTES;
  } else if (formatOf(from) === 1) delete draft.consensus.protocol;

  const { clients, retainBlocks } = draft;
  const replicas = [...draft.members.values()].map(({ id, publicKey }) => ({ id, publicKey }));
  const changeWith = (consensus: ConsensusSettings): Change => ({
    from,
    to: { epoch: from.epoch + 1, nextId, consensus, replicas },
    places: [...draft.places.values()].sort((a, b) => a.id - b.id),
    ...clients && { clients },
    ...retainBlocks !== undefined && { retainBlocks },
  });
  const rough = changeWith(draft.consensus as unknown as ConsensusSettings);
  checkOutcome(rough);
  return parseProposal(newProposal(before, changeWith(settle(before, rough))));
}

function removeMember(draft: Draft, id: number, { replicas }: Cluster): void {
  const member = draft.members.get(id);
  demand(
    member,
    `there is no replica ${id}; the ids are ${replicas.map((it) => it.id).join(", ")}`,
  );
  draft.members.delete(id);
  draft.places.set(id, member);
}

function addMember(draft: Draft, given: MemberRecord, newId: () => number): void {
  const { publicKey, peer, api, certificate } = given;
  const record = forTransport(parseMember({ publicKey, peer, api, certificate }), draft.transport);
  const hasKey = (member: MemberRecord) => member.publicKey === record.publicKey;
  const placed = draft.places.values().find(hasKey);
  demand(
    !placed,
    draft.members.has(placed?.id ?? -1)
      ? `the member at ${peer} is added twice; give it once`
      : `replica ${placed?.id} is removed and added with the same key; make a new key with swle ` +
        "member in a new folder, or leave out --remove to move it",
  );
  const old = draft.members.values().find(hasKey);
  demand(
    old?.peer !== record.peer || old.api !== record.api || old.certificate !== certificate,
    `the member at ${peer} is replica ${old?.id} already; leave it out`,
  );
  const member = { id: old?.id ?? newId(), ...record };
  draft.members.set(member.id, member);
  draft.places.set(member.id, member);
}

/** Fills in the defaults, and words any mistake as one of the cluster to be. */
function settle(before: Cluster, rough: Change): ConsensusSettings {
  try {
    // A change leaves a `retainBlocks` of 0 alone, which would hide the mistake.
    return outcomeOf({ ...before, retainBlocks: rough.retainBlocks ?? before.retainBlocks }, rough)
      .consensus;
  } catch (error) {
    if (!(error instanceof SwleError)) throw error;
    const byId = (_: string, seat: string) => `replicas.${rough.to.replicas[Number(seat)]!.id}`;
    const problem = error.message.replace(/replicas\[(\d+)\]/g, byId);
    throw new SwleError("configuration", `after the change, ${problem}`, { cause: error });
  }
}
