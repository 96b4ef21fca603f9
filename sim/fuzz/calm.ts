// What is demanded of a cluster after GST, while its faulty replicas carry on.

import { recoveryBoundViews } from "../../core/election/properties.ts";
import { KIB, MIB, REQUEST_WAIT_MS } from "../../core/limits.ts";
import { concat, equalBytes } from "../../core/wire/bytes.ts";
import { watchLeaders } from "../checks/leaders.ts";
import { drain, patienceMs, runWhileLive } from "../checks/progress.ts";
import { watchTraffic } from "../checks/traffic.ts";
import { Clients } from "../load/clients.ts";
import type { Random } from "../random.ts";
import type { SimReplica } from "../replica.ts";
import type { World } from "../world.ts";
import type { Changes } from "./changes.ts";
import type { Plan } from "./plan.ts";

/** The rotations of the leaders for which the calm is watched. */
const CALM_ROTATIONS = 3;
/** How far behind a replica is left, and the views in which it could have been sent all it lacks. */
const ABSENT_BLOCKS = 40;
const VIEWS_WHILE_CATCHING_UP = 20;
const FIRST_WORD_MS = 5;
/** Longer than a member waits for a newcomer that it does not hear. */
const CHANGE_WAIT_MS = 15_000;

/** Views commit, no correct leader is given up, requests wait little, and the election holds. */
export function watchCalm(world: World, plan: Plan, disturb: () => void): void {
  const checkLeaders = watchLeaders(world);
  const checkTraffic = watchTraffic(world);
  // Each faulty replica has three queues in a pool, and each queue gets its share of the blocks.
  const waitViews = () =>
    4 * world.committee.size + 3 * (1 + 3 * world.epoch.faulty.length) * plan.load.inflight;
  const clients = new Clients(world, {
    ...plan.load,
    onAnswer(_request, _latencyMs, views) {
      if (views > waitViews()) world.report("progress", `a request waited ${views} views`);
    },
  }).start();
  disturb();
  const { epoch, committee: { size, settings, firstView } } = world;
  const gstView = Math.max(epoch.view, firstView);
  const boundViews = plan.checksRecovery ? recoveryBoundViews(size, settings) : 0;
  const lastView = gstView + boundViews + CALM_ROTATIONS * size;
  if (!runWhileLive(world, () => world.epoch.view > lastView, patienceMs(world))) return;
  if (plan.checksRecovery && world.epoch === epoch) {
    const { verdict, recoveryViews } = world.elections.gammaGuarantee(gstView, boundViews);
    if (verdict === "violated") {
      world.report("gamma-guarantee", `recovery took ${recoveryViews} views of ${boundViews}`);
    }
    checkNobodyIsSlow(world);
    const [late] = world.elections.timelyFinalization(gstView + boundViews + size);
    if (late) world.report("timely-finalization", late.message);
  }
  drain(world, clients);
  checkLeaders();
  checkTraffic();
}

/** One correct ballot that leaves a correct leader out may cost it its turn, or by luck may not. */
function checkNobodyIsSlow(world: World): void {
  for (const { id, election } of world.correct) {
    const { ids } = world.committee;
    const wronged = election.report().excluded
      .find(({ replica, reason }) => reason === "slow" && !world.faulty.includes(ids[replica]!));
    if (!wronged) continue;
    world.report("gamma-guarantee", `replica ${id} still finds ${ids[wronged.replica]} slow`);
  }
}

/** Each call that applied a change in the storm gets its answer, and the members follow it. */
export function settleChanges(world: World, { operator }: Changes, clients: Clients): void {
  if (world.runUntil(() => !operator.isWaiting, CHANGE_WAIT_MS + 4 * patienceMs(world))) {
    drain(world, clients);
  } else world.report("change", "a call to apply a change never got an answer");
}

/** A change comes into force under load. */
export function watchChange(world: World, changes: Changes, say: (step: string) => void): void {
  const { edit, member, application: first } = changes.begin();
  say(`change ${JSON.stringify(edit)}`);
  const { epoch } = first.change.to;
  const dueMs = world.nowMs + CHANGE_WAIT_MS + patienceMs(world);
  let application = first;
  let [view, enteredMs, longestViewMs] = [world.view, world.nowMs, 0];
  const isOver = () => {
    longestViewMs = Math.max(longestViewMs, world.nowMs - enteredMs);
    if (world.view > view) [view, enteredMs] = [world.view, world.nowMs];
    return application.outcome instanceof Error ||
      (application.outcome !== undefined && world.correct.every((it) => it.epoch.number >= epoch));
  };
  let isInTime = world.runUntil(isOver, dueMs - world.nowMs);
  // On slow links, a faulty leader can make one view outlast the wait of a call.
  const wasHeldUp = world.epoch.faulty.length > 0 && longestViewMs > REQUEST_WAIT_MS / 2;
  if (wasHeldUp && /apply it again/.test(`${application.outcome}`)) {
    say("apply it again");
    application = changes.operator.submit(first, member);
    isInTime = world.runUntil(isOver, dueMs - world.nowMs);
  }
  // A change from the storm may have come first.
  if (isInTime && world.epoch.number >= epoch) return;
  const { outcome } = application;
  const why = outcome instanceof Error ? `was refused: ${outcome.message}` : "never took hold";
  world.report("change", `a change in the calm ${why}`);
}

/** A replica that was away catches up while the load goes on, in about the time that links need. */
export function watchReturn(world: World, plan: Plan, random: Random): void {
  const { timeoutMs } = world.committee.settings;
  const absentee = random.pick(world.correct);
  const targets = world.correct.filter((replica) => replica !== absentee);
  absentee.crash();
  const operationBytes = random.pick([4, 40 * KIB, MIB / 2, MIB]);
  const heavy = new Clients(world, { inflight: 3, operationBytes, targets }).start();
  heavy.stop();
  const clients = new Clients(world, { ...plan.load, targets }).start();
  const goal = world.height + ABSENT_BLOCKS;
  const isBehind = () => world.height >= goal && heavy.outstanding === 0;
  // With the absentee, more than f may be failing, so nothing is owed until it is back.
  world.runUntil(() => world.height >= goal, 8 * timeoutMs);
  clients.stop();
  world.runUntil(isBehind, 16 * timeoutMs);

  const { store } = targets[0]!.disk;
  let lackedBytes = store.snapshots()[0]?.sizeBytes ?? 0;
  for (let height = absentee.height + 1; height <= store.height(); height++) {
    for (const { bytes } of store.block(height)?.requests ?? []) lackedBytes += bytes.length;
  }
  const transferMs = (lackedBytes + 3 * operationBytes) / world.network.linkBytesPerMs;
  const pauseMs = transferMs / VIEWS_WHILE_CATCHING_UP;
  const load = new Clients(world, { inflight: 1, pauseMs, targets }).start();
  const checkTraffic = watchTraffic(world);
  // The faulty replicas get the first word.
  const stop = world.network.intercept(({ from, to }) => {
    if (to !== absentee.address || !world.replicas[from]!.isCorrect) return;
    return absentee.isRunning ? { delayMs: FIRST_WORD_MS } : "drop";
  });
  world.run(FIRST_WORD_MS);
  absentee.start();
  world.scheduler.after(FIRST_WORD_MS, stop);
  // Each faulty peer may waste one wait for blocks and one for chunks, at a quarter of the pace.
  const limitMs = (2 + 2 * world.faulty.length) * (timeoutMs + 2 * transferMs) +
    world.faulty.length * 8 * MIB / world.network.linkBytesPerMs;
  if (!world.runUntil(() => absentee.height >= world.height - 2, limitMs)) {
    const lag = world.height - absentee.height;
    world.report("progress", `replica ${absentee.id} is ${lag} blocks behind after ${limitMs} ms`);
  }
  for (const each of [heavy, clients, load]) drain(world, each);
  checkTraffic();
}

/** Each store opens again, and a replica restored from it holds what the others reached. */
export function compareStates(world: World): void {
  const stateOf = ({ state }: SimReplica) => concat(state);
  const states = new Map<number, { id: number; bytes: Uint8Array }>();
  const compare = (replica: SimReplica): void => {
    const { id, height } = replica;
    const bytes = stateOf(replica);
    const first = states.get(height) ?? { id, bytes };
    states.set(height, first);
    if (equalBytes(first.bytes, bytes)) return;
    world.report("agreement", `replicas ${first.id} and ${id} hold different states at ${height}`);
  };
  world.correct.forEach(compare);
  for (const replica of world.correct) replica.restart({ keepsWrite: true });
  world.correct.forEach(compare);
}
