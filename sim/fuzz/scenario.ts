// One seed of the fuzzer: a storm in which only safety is asked for, then a calm that must bring
// progress.

import { concat, equalBytes } from "../../core/wire/bytes.ts";
import { recoveryBoundViews } from "../../core/election/properties.ts";
import { messageOf } from "../../core/errors.ts";
import type { ReplicaEvent } from "../../core/events.ts";
import { MAX_BACKOFF } from "../../core/hotstuff/pacemaker.ts";
import { Clients } from "../load/clients.ts";
import { corrupt } from "../faults/behaviours.ts";
import { Random } from "../random.ts";
import type { SimReplica } from "../replica.ts";
import type { Violation } from "../checks/safety.ts";
import { drain, patienceMs, runWhileLive } from "../checks/progress.ts";
import { logViews } from "../view_log.ts";
import { World } from "../world.ts";
import { makePlan, type Plan } from "./plan.ts";
import { Storm } from "./storm.ts";

/** Clocks run this much fast or slow, in the calm too. */
const MAX_SKEW = 0.2;
/** The rotations of the leaders for which the calm is watched. */
const CALM_ROTATIONS = 3;
/** Several times what the busiest healthy seed sends, heartbeats aside. */
const MESSAGES_PER_LINK = 5000;

export interface Outcome {
  readonly plan: Plan;
  readonly violations: readonly Violation[];
  readonly views: number;
  readonly traceHash: string;
}

export interface Observer {
  /** Hears what is done to the cluster. */
  onStep?(world: World, step: string): void;
  onEvent?(world: World, replica: SimReplica, event: ReplicaEvent): void;
}

export function runSeed(seed: number, { onStep, onEvent }: Observer = {}): Outcome {
  // The world draws from the seed itself, so the plan draws from its mirror image.
  const random = new Random(-1 - seed);
  const plan = makePlan(seed, random);
  const world = new World(plan.world);
  if (onEvent) world.subscribe((replica, event) => onEvent(world, replica, event));
  limitMessages(world);
  try {
    play(world, plan, random, (step) => onStep?.(world, step));
  } catch (error) {
    world.report("failure", `the run threw: ${messageOf(error)}`);
  }
  return { plan, violations: world.violations(), views: world.view, traceHash: world.traceHash() };
}

/** Replicas that answer each other without end would otherwise hang the fuzzer. */
function limitMessages(world: World): void {
  let left = MESSAGES_PER_LINK * world.replicas.length ** 2;
  world.network.intercept(({ message }) => {
    if (message?.type !== "heartbeat" && --left === 0) {
      world.report("progress", `replicas flood each other, lately with ${message?.type}`);
    }
    return left > 0 ? undefined : "drop";
  });
}

function play(world: World, plan: Plan, random: Random, say: (step: string) => void): void {
  const { timeoutMs } = world.committee.settings;
  for (const id of world.faulty) {
    const conduct = plan.conduct[id]!;
    if (conduct !== "twin") corrupt(world, id, conduct, random.pick([0, random.integer(0, 20)]));
  }
  for (const replica of world.replicas) replica.clockRate = 1 + random.between(-MAX_SKEW, MAX_SKEW);
  // Twins get requests too, or both copies would propose the same block.
  const targets = world.replicas.filter((it) => it.isCorrect || plan.conduct[it.id] === "twin");
  const storm = new Storm(world, random, targets);
  const clients = new Clients(world.start(), { ...plan.load, targets }).start();

  for (let step = 0; step < plan.stormSteps; step++) {
    say(plan.storm === "twins" ? storm.split() : storm.strike());
    const untilView = world.view + random.pick([1, 1, 2, 4, plan.storm === "twins" ? 1 : 20]);
    const limitMs = random.pick([5, 30, 1.5 * timeoutMs, 4 * timeoutMs]);
    world.runUntil(() => world.view >= untilView, limitMs);
    world.run(random.between(0, 10));
    if (world.violations().length > 0) return;
  }
  say(storm.calm());
  drain(world, clients);
  if (world.violations().length > 0) return;

  say("idle");
  // Long enough for the last delayed message to land, and for every timer to have had its say.
  world.run(MAX_BACKOFF * timeoutMs);
  say("load again");
  watchCalm(world, plan, new Clients(world, plan.load).start());
  compareStates(world);
}

/** After GST: views commit, no correct leader is given up, and the election's properties hold. */
function watchCalm(world: World, plan: Plan, clients: Clients): void {
  const { size, settings } = world.committee;
  const log = logViews(world);
  const gstView = world.view;
  const boundViews = plan.checksRecovery ? recoveryBoundViews(size, settings) : 0;
  const lastView = gstView + boundViews + CALM_ROTATIONS * size;
  if (!runWhileLive(world, () => world.view > lastView, patienceMs(world))) return;

  const blamed = log.find((record) => record?.timedOut && !world.faulty.includes(record.leader));
  if (blamed) {
    world.report("correct-leader", `replica ${blamed.leader} timed out in view ${blamed.view}`);
  }
  if (plan.checksRecovery) {
    const { verdict, recoveryViews } = world.elections.gammaGuarantee(gstView, boundViews);
    if (verdict === "violated") {
      world.report("gamma-guarantee", `recovery took ${recoveryViews} views of ${boundViews}`);
    }
    const [late] = world.elections.timelyFinalization(gstView + boundViews + size);
    if (late) world.report("timely-finalization", late.message);
  }
  drain(world, clients);
}

/** A replica that was restored from a snapshot must hold what the others reached block by block. */
function compareStates(world: World): void {
  const stateOf = ({ machine }: SimReplica) => concat([...machine.snapshot()]);
  for (const replica of world.correct) {
    const peer = world.correct.find(({ height }) => height === replica.height)!;
    if (equalBytes(stateOf(peer), stateOf(replica))) continue;
    world.report("agreement", `replicas ${peer.id} and ${replica.id} hold different states`);
  }
}
