// The changes that a seed makes, and the crashes that it times to their steps.

import { PROTOCOLS } from "../../core/cluster.ts";
import { POLICIES } from "../../core/election/policies.ts";
import { maxFaulty } from "../../core/election/quorum.ts";
import type { Charter } from "../../core/epochs/charter.ts";
import { MIN_REPLICAS } from "../../core/limits.ts";
import { sha256 } from "../../core/wire/hash.ts";
import { commits } from "../../core/wire/kinds.ts";
import type { Message } from "../../core/wire/messages.ts";
import { type Application, draftChange, type Edit, Operator } from "../load/operator.ts";
import type { Random } from "../random.ts";
import type { SimReplica } from "../replica.ts";
import type { World } from "../world.ts";

export const STEPS = ["invite", "due", "propose", "vote", "decide", "enter", "hand-on"] as const;
export type Step = typeof STEPS[number];

/** Makes changes at random, but none that would leave an epoch with more than f faults. */
export class Changes {
  readonly operator: Operator;

  constructor(private readonly world: World, private readonly random: Random) {
    this.operator = new Operator(world);
  }

  /** Applies a new change at any correct member. `keep` is not removed by it. */
  begin(keep?: SimReplica): { edit: Edit; application: Application; member: SimReplica } {
    const { world, random } = this;
    const edit = this.#draw(keep);
    const member = random.pick(world.correct.filter((it) => it !== keep));
    return { edit, member, application: this.operator.apply(edit, member) };
  }

  /**
   * Whether the replica may lose its disk. Until it has recovered it counts among the f faulty, in
   * each epoch from that of its cluster.json on.
   */
  mayWipe(replica: SimReplica, fromEpoch: number): boolean {
    const { world, operator } = this;
    const lists = [
      ...world.epochs.all.filter(({ number }) => number >= fromEpoch)
        .map(({ committee }) => committee.charter),
      ...operator.approved.filter(({ to }) => to.epoch > world.epoch.number).map(({ to }) => to),
    ];
    // Once blocks are pruned, those who lack them need f+1 others to vouch for a snapshot.
    const { start } = world.committee.charter;
    const holders = world.correct.filter((it) =>
      it !== replica && it.height >= (start?.height ?? 0)
    );
    return holders.length > world.committee.maxFaulty &&
      lists.every((it) => this.#tolerates(it, replica));
  }

  /** Calls `act` with the first replica that takes this step of the change. Returns a way to stop. */
  atStep(step: Step, { bytes }: Application, act: (replica: SimReplica) => void): () => void {
    const { world } = this;
    const digest = sha256(bytes);
    let block: string | undefined;
    const stepOf = (message: Message | undefined): Step | undefined => {
      switch (message?.type) {
        case "change":
          return message.isDue ? "due" : "invite";
        case "proposal":
          if (!message.digests.includes(digest)) return undefined;
          block = message.header.hash;
          return "propose";
        case "vote":
          return message.vote.block === block ? "vote" : undefined;
        case "certificate": {
          const { certificate } = message;
          return certificate.block === block && commits(certificate.kind) ? "decide" : undefined;
        }
        default:
          return message?.type === "transition" ? "hand-on" : undefined;
      }
    };
    const reach = (replica: SimReplica, reached: Step | undefined): void => {
      if (reached !== step || !replica.isCorrect) return;
      stop();
      act(replica);
    };
    const stops = [
      world.network.intercept(({ from, message }) => reach(world.replicas[from]!, stepOf(message))),
      world.subscribe((replica, { type }) =>
        reach(replica, type === "epoch" ? "enter" : undefined)
      ),
    ];
    const stop = () => stops.forEach((each) => each());
    return stop;
  }

  #draw(keep: SimReplica | undefined): Edit {
    const { world, random } = this;
    const { charter, ids, size, settings } = world.committee;
    // The oldest member goes most often, so that some seeds outlive all their first members.
    const removable = ids.filter((id) => id !== keep?.id);
    const remove = [random.pick([removable[0]!, random.pick(removable)])];
    const protocol = settings.protocol === "fast" ? "basic" : "fast";
    const retune = () => ({
      election: random.pick(POLICIES),
      batch: random.integer(1, 6),
      blockBatches: random.pick([1, 3]),
      snapshotBlocks: random.pick([2, 5, 1000]),
      timeoutMs: random.pick([1, 2]) * world.options.timeoutMs!,
    });
    const edit: Edit = random.pick([
      { add: 1, remove },
      { add: 1, remove },
      { add: 1, remove },
      { add: random.pick([1, 1, 3]) },
      { remove },
      { settings: retune() },
      { settings: { protocol: settings.protocol ? protocol : random.pick(PROTOCOLS) } },
      { add: 1, remove, settings: { ...retune(), protocol } },
    ]);
    const { add = 0, remove: { length: leaving } = [] } = edit;
    const isPossible = charter.nextId + add <= world.members.length &&
      size + add - leaving >= MIN_REPLICAS && this.#tolerates(draftChange(world, charter, edit).to);
    return isPossible ? edit : random.chance(0.9) ? this.#draw(keep) : {};
  }

  #tolerates({ replicas }: Pick<Charter, "replicas">, wiped?: SimReplica): boolean {
    const failing = replicas.map(({ id }) => this.world.replicas[id]!)
      .filter((it) => !it.isCorrect || it.isRecovering || it === wiped);
    return failing.length <= maxFaulty(replicas.length);
  }
}
