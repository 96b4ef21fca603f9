// One seed of the fuzzer: a storm in which only safety is asked for, then a calm that must bring
// progress.

import type { ProtocolName } from "../../core/cluster.ts";
import { messageOf } from "../../core/errors.ts";
import type { ReplicaEvent } from "../../core/events.ts";
import { MAX_BACKOFF } from "../../core/hotstuff/pacemaker.ts";
import { REQUEST_WAIT_MS } from "../../core/limits.ts";
import { drain, patienceMs } from "../checks/progress.ts";
import type { Violation } from "../checks/violation.ts";
import { corrupt } from "../faults/behaviours.ts";
import { haunt } from "../faults/haunt.ts";
import { Clients } from "../load/clients.ts";
import { watchLedgers } from "../checks/ledger.ts";
import { DECADE_MS, mislead } from "../faults/mislead.ts";
import { LibraryClient } from "../load/library_client.ts";
import { Reader } from "../load/reader.ts";
import { RudeClient } from "../load/rude_client.ts";
import { Random } from "../random.ts";
import type { SimReplica } from "../replica.ts";
import { World } from "../world.ts";
import { compareStates, settleChanges, watchCalm, watchChange, watchReturn } from "./calm.ts";
import { Changes } from "./changes.ts";
import { type Plan, planOf } from "./plan.ts";
import { sqliteMedium } from "./sqlite_medium.ts";
import { Storm } from "./storm.ts";

/** Clocks run this much fast or slow, in the calm too. */
const MAX_SKEW = 0.2;
/** Several times what the busiest healthy seed sends, heartbeats aside. */
const MESSAGES_PER_LINK = 20_000;

export interface Outcome {
  readonly plan: Plan;
  readonly violations: readonly Violation[];
  readonly views: number;
  readonly traceHash: string;
}

export interface SeedOptions {
  /** The protocol in which the seed starts. By default it draws one. */
  readonly protocol?: ProtocolName;
  /** Hears what is done to the cluster. */
  onStep?(world: World, step: string): void;
  onEvent?(world: World, replica: SimReplica, event: ReplicaEvent): void;
}

export async function runSeed(seed: number, options: SeedOptions = {}): Promise<Outcome> {
  const { protocol, onStep, onEvent } = options;
  const plan = planOf(seed, protocol);
  const random = new Random(seed + 2 ** 41);
  const dir = plan.usesSqlite ? Deno.makeTempDirSync({ prefix: "swle-fuzz-" }) : undefined;
  const world = new World({
    ...plan.world,
    medium: dir ? (owner) => sqliteMedium(dir, owner) : undefined,
  });
  if (onEvent) world.subscribe((replica, event) => onEvent(world, replica, event));
  limitMessages(world);
  try {
    await play(world, plan, random, (step) => onStep?.(world, step));
  } catch (error) {
    world.report("failure", `the run threw: ${messageOf(error)}`);
  }
  for (const { disk } of world.replicas) disk.store.close();
  if (dir) Deno.removeSync(dir, { recursive: true });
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

async function play(
  world: World,
  plan: Plan,
  random: Random,
  say: (step: string) => void,
): Promise<void> {
  const { timeoutMs } = world.committee.settings;
  for (const id of world.faulty) {
    const conduct = plan.conduct[id]!;
    if (conduct === "twin") continue;
    corrupt(world, id, conduct, random.pick([0, random.integer(0, 20)]));
    if (random.chance(0.5)) mislead(world, world.replicas[id]!);
  }
  for (const replica of world.replicas) {
    replica.clockRate = 1 + random.between(-MAX_SKEW, MAX_SKEW);
    replica.clockOffsetMs = random.between(-1, 1) * (replica.isCorrect ? 5000 : DECADE_MS);
  }
  watchLedgers(world);
  const changes = new Changes(world, random.fork());
  const storm = new Storm(world, random, plan, changes);
  const reader = new Reader(world, random.fork());
  const rude = new RudeClient(world, random.fork());
  const disturb = (): void => random.chance(plan.rudeness) ? say(rude.act()) : undefined;
  using library = new LibraryClient(world.start(), random.fork());
  const onAnswer = rude.overhear.bind(rude);
  const clients = new Clients(world, {
    ...plan.load,
    onAnswer,
    // Twins get requests too, or both copies would propose the same block.
    get targets() {
      return storm.targets.filter(({ id }) => world.epoch.has(id));
    },
  }).start();
  const hasFailed = (): boolean => world.violations().length > 0;

  for (let step = 0; step < plan.stormSteps; step++) {
    if (plan.storm === "mixed") say(storm.strike());
    else if (plan.changesInStorm && random.chance(0.15)) say(storm.change());
    if (plan.storm === "twins") say(storm.split());
    reader.readStale();
    disturb();
    if (plan.usesLibrary) library.call();
    const untilView = world.view + random.pick([1, 1, 2, 4, plan.storm === "twins" ? 1 : 20]);
    const limitMs = random.pick([5, 30, 1.5 * timeoutMs, 4 * timeoutMs]);
    await library.runUntil(() => world.view >= untilView, limitMs);
    await library.runUntil(() => false, random.between(0, 10));
    if (hasFailed()) return;
  }
  say(storm.calm());
  const tend = (): void => {
    changes.operator.tend();
    world.scheduler.after(2 * timeoutMs, tend);
  };
  if (plan.changesInStorm) tend();
  // A twin owes its callers nothing, and they may wait out each copy before they ask another.
  drain(
    world,
    clients,
    2 * (REQUEST_WAIT_MS + 1000) * (plan.world.twins?.length ?? 0) / (1 - MAX_SKEW),
  );
  if (plan.changesInStorm && !hasFailed()) settleChanges(world, changes, clients);
  if (plan.usesLibrary && !hasFailed()) await confirmCall(world, library);
  if (hasFailed()) return;

  say("idle");
  // Long enough for the last delayed message to land, and for every timer to have had its say.
  world.run(MAX_BACKOFF * world.committee.settings.timeoutMs);
  say("load again");
  watchCalm(world, plan, () => {
    disturb();
    if (plan.changesInCalm) watchChange(world, changes, say);
    const haunting = haunt(world, random);
    if (haunting) say(haunting);
  });
  if (plan.checksReturn && !hasFailed()) {
    say("a replica leaves, and returns");
    watchReturn(world, plan, random);
  }
  if (!hasFailed()) compareStates(world);
}

/** Once the earlier calls have ended, new ones must soon get through. */
async function confirmCall(world: World, library: LibraryClient): Promise<void> {
  const limitMs = 60_000 + patienceMs(world);
  const isIdle = (): boolean => library.pending === 0;
  await library.runUntil(isIdle, limitMs);
  const { confirmed } = library;
  for (let tries = 0; tries < 3 && library.confirmed === confirmed; tries++) {
    library.call();
    await library.runUntil(isIdle, limitMs);
  }
  if (library.confirmed === confirmed) world.report("client", "no call is confirmed after healing");
}
