// Which faults strike, and when. It depends on the seed alone.

import { Random } from "../../sim/random.ts";
import type { CutMode } from "./relays.ts";

const MAX_FAULTS_AT_ONCE = 3;
const MAX_HOLD_MS = 900;
const MAX_REST_MS = 600;
/** Drawn without replacement, so that every 16 faults hold each kind. */
const DECK = Object.entries({ kill: 5, freeze: 4, partition: 5, wipe: 1, "kill-all": 1 })
  .flatMap(([type, count]) => new Array<Fault["type"]>(count).fill(type as Fault["type"]));

export type Fault =
  | { readonly type: "kill" | "freeze" | "wipe"; readonly replica: number }
  | { readonly type: "kill-all" }
  | {
    readonly type: "partition";
    /** Nothing passes from these replicas to those in `to`, nor back unless it is `oneWay`. */
    readonly from: readonly number[];
    readonly to: readonly number[];
    readonly oneWay: boolean;
    readonly mode: CutMode;
  };

/** Faults that pile up, each `holdMs` before the next, and are then healed together. */
export interface Round {
  readonly strikes: readonly { readonly fault: Fault; readonly holdMs: number }[];
  /** Whether every replica is ready first. If not, faults also hit starts and recoveries. */
  readonly startsCalm: boolean;
  /** How long the clients run undisturbed before the first fault. */
  readonly restMs: number;
}

export function scheduleOf(seed: number, faults: number, ids: readonly number[]): Round[] {
  const random = new Random(seed);
  const types: Fault["type"][] = [];
  while (types.length < faults) types.push(...random.sample(DECK));
  types.length = faults;
  const rounds: Round[] = [];
  while (types.length > 0) {
    const drawn = types.splice(0, random.integer(1, MAX_FAULTS_AT_ONCE));
    // Two lost disks at once are more than four replicas promise to survive.
    const isWipe = (type: string) => type === "wipe";
    if (drawn.filter(isWipe).length > 1) types.unshift(...drawn.splice(drawn.lastIndexOf("wipe")));
    const strikes = drawn.map((type) => ({
      fault: faultOf(type, random, ids),
      holdMs: random.integer(0, MAX_HOLD_MS),
    }));
    // A wipe waits, since the replica of the last one may not have recovered.
    const startsCalm = random.chance(0.5) || drawn.some(isWipe);
    rounds.push({ strikes, startsCalm, restMs: random.integer(0, MAX_REST_MS) });
  }
  return rounds;
}

function faultOf(type: Fault["type"], random: Random, ids: readonly number[]): Fault {
  if (type === "kill-all") return { type };
  if (type !== "partition") return { type, replica: random.pick(ids) };
  // One from all, half from half, or one from some, which leaves the others as a bridge.
  const to = random.sample(ids);
  const from = to.splice(0, random.pick([1, 1, ids.length >> 1]));
  if (from.length === 1 && random.chance(0.5)) to.length = random.integer(1, to.length - 1);
  const mode = random.pick(["stall", "reset"] as const);
  return { type, from, to, mode, oneWay: mode === "stall" && random.chance(0.3) };
}

/** Whether one replica can be blamed for the whole round, so that the others must carry on. */
export function isTolerable({ strikes }: Round): boolean {
  const victims = strikes.flatMap(({ fault }) =>
    fault.type === "kill-all" ? [-1, -2] : fault.type === "partition" ? fault.from : [fault.replica]
  );
  return new Set(victims).size === 1;
}

export function describeFault(fault: Fault): string {
  if (fault.type === "kill-all") return "kill all";
  if (fault.type !== "partition") return `${fault.type} ${fault.replica}`;
  return `${fault.mode} ${fault.from} ${fault.oneWay ? "to" : "to and from"} ${fault.to}`;
}
