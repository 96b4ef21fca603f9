import { Grade, gradeOf } from "../../core/wire/kinds.ts";
import type { Message } from "../../core/wire/messages.ts";
import { DEFAULT_SYNC_MS } from "../disk.ts";
import { haunt } from "../faults/haunt.ts";
import type { Random } from "../random.ts";
import type { SimReplica } from "../replica.ts";
import type { World } from "../world.ts";
import { type Changes, STEPS } from "./changes.ts";
import { AFTERMATHS, maroon } from "./maroon.ts";
import type { Plan } from "./plan.ts";

const SIGNED_TYPES: readonly Message["type"][] = ["proposal", "vote", "timeout", "certificate"];
const OTHER_TYPES: readonly Message["type"][] = [
  "new-view",
  "request",
  "heartbeat",
  "block",
  "part",
  "ack",
  "height",
];
const CHANGE_TYPES: readonly Message["type"][] = ["change", "epoch", "transition"];

const FALSE_SIGNERS: readonly Plan["conduct"][number][] = ["fork", "equivocate", "garble"];

/** Does one thing to the world, and says what; or nothing, if it cannot be done now. */
type Blow = () => string | undefined;

/** Everything that can go wrong before GST, drawn at random. */
export class Storm {
  /** Ends a blow that would otherwise last. */
  #remedies: (() => void)[] = [];
  /** Those whose peers have been told that the link is down. */
  readonly #unlinked = new Set<SimReplica>();

  constructor(
    private readonly world: World,
    private readonly random: Random,
    private readonly plan: Plan,
    private readonly changes: Changes,
  ) {}

  /** The machines in service that may be crashed and started. The others stay as they are. */
  get targets(): SimReplica[] {
    const { world, plan } = this;
    return world.replicas.filter(({ id, isCorrect, node, isRetired }) =>
      node && !isRetired && (isCorrect || plan.conduct[id] === "twin")
    );
  }

  strike(): string {
    const { emphasis } = this.plan;
    if (emphasis && this.random.chance(1 / 3)) return this[emphasis]() ?? this.strike();
    const { split, cut, weather, censor, crash, ambush, blackout, wipe, pause, disk } = this;
    const harms = [split, split, cut, weather, censor, censor, crash, ambush, ambush, blackout];
    const cures = [this.revive, this.mend, this.mend, this.calm];
    const { change, hibernate, haunt } = this;
    const changes = this.plan.changesInStorm
      ? [change, change, change, change, hibernate, haunt, haunt]
      : [];
    return this.random.pick([
      ...harms,
      ...changes,
      this.maroon,
      this.maroon,
      this.roll,
      wipe,
      pause,
      disk,
      ...cures,
    ])() ??
      this.strike();
  }

  /** Two or three sides, with the copies of a twin apart. */
  readonly split = (): string => {
    const { random, world: { replicas, network } } = this;
    const count = random.pick([2, 2, 2, 3]);
    const sides: number[] = [];
    for (const { id, address } of replicas) {
      sides.push(id === address ? random.integer(0, count - 1) : (sides[id]! + 1) % count);
    }
    const groups = Array.from(
      { length: count },
      (_, side) => [...sides.keys()].filter((address) => sides[address] === side),
    );
    network.partition(...groups);
    return `partition ${groups.join(" | ")}`;
  };

  readonly cut: Blow = () => {
    const [from, to] = this.random.sample(this.#machines, 2).map(({ address }) => address);
    this.world.network.cut(from!, to!);
    return `cut the link from ${from} to ${to}`;
  };

  readonly weather: Blow = () => {
    const { random, world } = this;
    world.network.weather = {
      loss: random.pick([0, 0.02, 0.1, 0.3]),
      duplication: random.pick([0, 0.1, 1]),
      reordering: random.pick([0, 0.1, 0.5]),
      reorderMs: random.pick([5, 50, 2 * world.committee.settings.timeoutMs]),
    };
    return `weather ${JSON.stringify(world.network.weather)}`;
  };

  /** Loses or delays one type of message to some replicas, as an adversary would. */
  readonly censor: Blow = () => {
    const { random, world } = this;
    const others = this.plan.changesInStorm && random.chance(0.5) ? CHANGE_TYPES : OTHER_TYPES;
    const type = random.pick(random.chance(0.7) ? SIGNED_TYPES : others);
    const grade = random.integer(Grade.prepared, Grade.committed);
    const victims = random.sample(this.#machines, random.integer(1, 4)).map((it) => it.address);
    const delayMs = random.pick([0, random.between(0, 3 * world.committee.settings.timeoutMs)]);
    this.#remedies.push(world.network.intercept(({ to, message }) => {
      if (message?.type !== type || !victims.includes(to)) return;
      if (message.type === "certificate" && (gradeOf(message.certificate.kind) ?? grade) < grade) {
        return;
      }
      return delayMs > 0 ? { delayMs } : "drop";
    }));
    return `${delayMs > 0 ? "delay" : "drop"} ${type} (from grade ${grade}) to ${victims}`;
  };

  readonly crash: Blow = () => {
    const replica = this.random.pick(this.targets);
    this.#kill(replica);
    return `crash ${replica.address}`;
  };

  /** Restarts a replica at the worst moment: as something that it signed leaves. */
  readonly ambush: Blow = () => {
    const { random, world } = this;
    const replica = random.pick(this.targets);
    const type = random.pick(SIGNED_TYPES);
    const downMs = random.pick([0, 1, 20]);
    let isOver = false;
    const stop = world.network.intercept(({ from, message }) => {
      if (from !== replica.address || message?.type !== type) return;
      stop();
      world.scheduler.after(random.between(0, DEFAULT_SYNC_MS), () => {
        if (isOver) return;
        this.#kill(replica);
        world.scheduler.after(downMs, () => this.#start(replica));
      });
    });
    this.#remedies.push(stop, () => isOver = true);
    return `restart ${replica.address} as it sends its next ${type}`;
  };

  readonly maroon: Blow = () => {
    this.calm();
    // Under `fast`, a false timeout that is already out would be a second fault beside a lost disk.
    const mayWipe = !this.world.epoch.isFast ||
      !Object.values(this.plan.conduct).some((it) => FALSE_SIGNERS.includes(it));
    const aftermath = this.random.pick(AFTERMATHS.filter((it) => mayWipe || it !== "wipe"));
    const witness = maroon(this.world, aftermath, this.random)?.address ?? "nobody";
    return `calm; then ${witness} was cut off as it committed, and the others got: ${aftermath}`;
  };

  /** Restarts each correct replica in turn, once a faulty leader has their votes. */
  readonly roll: Blow = () => {
    const { world } = this;
    const { size, settings: { timeoutMs } } = world.committee;
    let hasVote = false;
    const stop = world.network.intercept(({ to, message }) => {
      hasVote ||= message?.type === "vote" && !world.replicas[to]!.isCorrect;
    });
    const lastView = world.view + size;
    world.runUntil(() => hasVote || world.view > lastView, timeoutMs);
    stop();
    for (const replica of world.correct) {
      world.run(this.random.between(0, 10));
      this.#kill(replica);
      this.#start(replica);
    }
    return "restart the correct replicas in turn";
  };

  readonly blackout: Blow = () => {
    for (const replica of this.targets) this.#kill(replica);
    for (const replica of this.targets) {
      this.world.scheduler.after(this.random.between(0, 100), () => this.#start(replica));
    }
    return "crash all, and start them one by one";
  };

  /** Begins a change, mostly in a calm, and crashes one replica or all at one of its steps. */
  readonly change = (): string => {
    const { random, world, changes } = this;
    const before = random.chance(0.6) ? `${this.calm()}; ` : "";
    const { edit, application } = changes.begin();
    const step = random.pick([undefined, ...STEPS]);
    const harm = random.pick(["restart", "restart", "crash", "restart all", "cut off"]);
    let isOver = false;
    const strike = (replica: SimReplica): void => {
      if (isOver) return;
      if (harm === "restart all") return void this.blackout();
      if (harm === "cut off") {
        return world.network.partition(
          [...world.replicas.keys()].filter((it) => it !== replica.address),
        );
      }
      this.#kill(replica);
      if (harm === "restart") {
        world.scheduler.after(random.pick([0, 20]), () => this.#start(replica));
      }
    };
    if (step) {
      const stop = changes.atStep(step, application, (replica) => {
        world.scheduler.after(
          random.pick([0, random.between(0, 2 * DEFAULT_SYNC_MS)]),
          () => strike(replica),
        );
      });
      this.#remedies.push(stop, () => isOver = true);
    }
    const limitMs = random.pick([0, 2, 2]) * world.committee.settings.timeoutMs;
    world.runUntil(() => application.outcome !== undefined, limitMs);
    return `${before}change ${JSON.stringify(edit)}${step ? `, and ${harm} at ${step}` : ""}`;
  };

  /** One member stays down through several changes. */
  readonly hibernate: Blow = () => {
    const { random, world, changes } = this;
    this.calm();
    const sleeper = random.pick(world.correct);
    this.#kill(sleeper);
    const edits = [];
    for (let count = random.integer(2, 4); count > 0; count--) {
      const { edit, application } = changes.begin(sleeper);
      edits.push(edit);
      world.runUntil(
        () => application.outcome !== undefined,
        4 * world.committee.settings.timeoutMs,
      );
      if (world.epoch.number < application.change.to.epoch) break;
      world.run(random.between(0, 20));
    }
    return `calm; then ${sleeper.address} slept through ${JSON.stringify(edits)}`;
  };

  readonly haunt: Blow = () => haunt(this.world, this.random);

  /** Its cluster.json is the one that it was first given, or now and then the latest. */
  readonly wipe: Blow = () => {
    const replica = this.random.pick(this.world.correct);
    const cluster = this.random.chance(0.3) ? this.world.cluster : replica.cluster;
    if (!this.changes.mayWipe(replica, cluster.epoch)) return undefined;
    replica.cluster = cluster;
    replica.wipe();
    this.#start(replica);
    return `wipe ${replica.address}`;
  };

  readonly pause: Blow = () => {
    const replica = this.random.pick(this.targets);
    replica.pause();
    this.#remedies.push(() => replica.resume());
    return `pause ${replica.address}`;
  };

  readonly disk: Blow = () => {
    const { disk, address } = this.random.pick(this.world.correct);
    if (this.random.chance(0.5)) disk.fault = "the disk is full";
    else disk.syncMs = this.random.pick([5, 30, 300]);
    this.#remedies.push(() => {
      disk.fault = undefined;
      disk.syncMs = DEFAULT_SYNC_MS;
    });
    return `${disk.fault ? "fill" : "slow"} the disk of ${address}`;
  };

  readonly revive = (): string => {
    for (const replica of this.targets) this.#start(replica);
    return "start those that are down";
  };

  /** Ends all but the crashes, so that a replica may stay down while the others go far ahead. */
  readonly mend = (): string => {
    this.world.network.heal();
    this.world.network.weather = {};
    for (const remedy of this.#remedies.splice(0)) remedy();
    return "mend the network and the disks";
  };

  readonly calm = (): string => `${this.mend()}; ${this.revive()}`;

  get #machines(): SimReplica[] {
    return this.world.replicas.filter(({ node }) => node);
  }

  /** Half of the crashes are of the process alone, whose peers see its connections close. */
  #kill(replica: SimReplica): void {
    replica.crash({ keepsWrite: this.random.chance(0.5) });
    if (replica.isCorrect && this.random.chance(0.5)) {
      this.#unlinked.add(replica);
      this.#link(replica, false);
    }
  }

  #start(replica: SimReplica): void {
    replica.start();
    if (this.#unlinked.delete(replica)) this.#link(replica, true);
  }

  #link({ id }: SimReplica, up: boolean): void {
    for (const peer of this.world.replicas) {
      if (peer.id !== id && peer.roll.has(id)) peer.node.link(id, up);
    }
  }
}
