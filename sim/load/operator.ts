import type { Cluster, ConsensusSettings } from "../../core/cluster.ts";
import { electionSettings } from "../../core/election/settings.ts";
import { type Approval, approvalStatement, type Change } from "../../core/epochs/change.ts";
import { encodeChange } from "../../core/epochs/change.ts";
import { canonicalJson, type Charter } from "../../core/epochs/charter.ts";
import { checkNow } from "../../core/epochs/native.ts";
import type { SimReplica } from "../replica.ts";
import type { World } from "../world.ts";

export interface Edit {
  /** How many of the spare machines join. */
  readonly add?: number;
  readonly remove?: readonly number[];
  /** A cluster of format 1 that is given no protocol is upgraded to `basic`. */
  readonly settings?: Partial<ConsensusSettings>;
}

/** One call to apply a change. `outcome` appears when the member answers. */
export interface Application {
  readonly change: Change;
  readonly bytes: Uint8Array;
  outcome?: Cluster | Error;
}

/** The change that makes `edit` to the epoch of `from`. */
export function draftChange({ members }: World, from: Charter, edit: Edit): Change {
  const { add = 0, remove = [], settings } = edit;
  const joining = members.slice(from.nextId, from.nextId + add);
  const replicas = [...from.replicas.filter(({ id }) => !remove.includes(id)), ...joining]
    .map(({ id, publicKey }) => ({ id, publicKey }));
  const wanted = { protocol: "basic", ...from.consensus, ...settings } as const;
  const normalizeViews = Math.max(wanted.normalizeViews, 2 * replicas.length);
  const election = electionSettings(replicas.length, { election: wanted.election, normalizeViews });
  const consensus = { ...wanted, ...election };
  return {
    from,
    to: { epoch: from.epoch + 1, nextId: from.nextId + joining.length, consensus, replicas },
    places: [...remove.map((id) => members[id]!), ...joining],
  };
}

/** The change as it is sent, with the approvals of these machines. */
export function approve(world: World, change: Change, ids: readonly number[]): Uint8Array {
  const signed = checkNow(approvalStatement(change));
  const approvals = ids.map((id): Approval => ({
    publicKey: world.members[id]!.publicKey,
    signature: world.keyring.signers[id]!.sign(signed),
  }));
  return encodeChange({ change, approvals });
}

/** The people who run the cluster. They change it, and no epoch may begin but by their change. */
export class Operator {
  /** Every change that a quorum has approved. Any may come into force while its epoch lasts. */
  readonly approved: Change[] = [];
  readonly applications: Application[] = [];

  constructor(private readonly world: World) {
    world.subscribe((replica, event) => {
      if (event.type === "epoch" && replica.isCorrect) this.#check(replica);
    });
  }

  get isWaiting(): boolean {
    return this.applications.some(({ outcome }) => !outcome);
  }

  /** Has a quorum approve the edit, starts the newcomers, and applies it at `member`. */
  apply(edit: Edit, member: SimReplica = this.world.correct[0]!): Application {
    const { world } = this;
    const { charter, ids, quorum } = world.committee;
    const change = draftChange(world, charter, edit);
    this.approved.push(change);
    for (const { id } of change.to.replicas.filter(({ id }) => id >= charter.nextId)) {
      const newcomer = world.replicas[id]!;
      if (newcomer.isRunning) continue;
      newcomer.cluster = world.cluster;
      newcomer.start();
    }
    return this.submit({ change, bytes: approve(world, change, ids.slice(-quorum)) }, member);
  }

  /** Applies a change that is approved already. */
  submit({ change, bytes }: Application, member: SimReplica): Application {
    const application: Application = { change, bytes };
    this.applications.push(application);
    member.change(bytes, (outcome) => application.outcome = outcome);
    return application;
  }

  /** Does what the manual says for members that have not reached the latest epoch. */
  tend(): void {
    const { world } = this;
    const { correct, epoch } = world;
    const holders = world.replicas.filter(({ isCorrect, disk }) =>
      isCorrect && disk.store.transitions().length >= epoch.number
    );
    // The first to enter it may have crashed before it wrote anything, and then no file names it.
    if (holders.length === 0) return;
    // Word of a change passes from each replica to those that know it.
    const informed = new Set(holders.filter((it) => it.isRunning || correct.includes(it)));
    for (const { id } of informed) {
      for (const other of correct) if (other.isRunning && other.roll.has(id)) informed.add(other);
    }
    for (const replica of correct) {
      if (informed.has(replica)) continue;
      replica.cluster = world.cluster;
      replica.restart({ keepsWrite: true });
    }
    // The last blocks of an epoch may be with a removed member alone.
    const start = epoch.committee.charter.start?.height ?? 0;
    if (correct.some(({ height, epoch: own }) => own === epoch && height >= start)) return;
    for (const replica of world.replicas) {
      if (replica.isRetired && replica.isCorrect) replica.start();
    }
  }

  #check({ id, epoch: { committee: { charter } } }: SimReplica): void {
    const { epoch, nextId, consensus, replicas } = charter;
    const entered = canonicalJson({ epoch, nextId, consensus, replicas });
    if (this.approved.some(({ to }) => canonicalJson(to) === entered)) return;
    this.world.report("change", `replica ${id} entered an epoch ${epoch} that nobody approved`);
  }
}
