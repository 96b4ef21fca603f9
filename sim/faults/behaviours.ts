import type { Epoch } from "../epoch.ts";
import { isPrepare } from "../protocol.ts";
import type { SimReplica } from "../replica.ts";
import type { World } from "../world.ts";
import { type Conduct, layer } from "../conduct.ts";
import { Accomplice } from "./accomplice.ts";
import { Boundary } from "./boundary.ts";
import { Creeper } from "./creep.ts";
import { Dripper } from "./drip.ts";
import { Flooder } from "./flood.ts";
import { Forker } from "./fork.ts";
import { Framer } from "./frame.ts";
import { Garbler } from "./garble.ts";
import { Hoarder } from "./hoard.ts";
import { Equivocator } from "./equivocate.ts";
import { Selective } from "./selective.ts";

export const BEHAVIOURS = [
  "crash",
  "stall",
  "late-stall",
  "selective",
  "equivocate",
  "sleeper",
  "slow",
  "garble",
  "hoard",
  "drip",
  "flood",
  "fork",
  "dawdle",
  "creep",
  "frame",
] as const;
export type Behaviour = typeof BEHAVIOURS[number];

/** How much of the timeout a slow leader waits before it proposes. */
const SLOW_SHARE = 0.95;
/** What it leaves, however short the timeout, for the view itself. */
const SLOW_MARGIN_MS = 30;

/** How late a dawdler's votes are: from just inside a leader's wait for them, to never. */
const DAWDLE_MS = [0.5, 1, 2, 5, 20, Infinity];

const CONDUCTS: Record<Exclude<Behaviour, "crash">, (self: Accomplice) => Conduct> = {
  "stall": (self) => ({
    ballot: self.backing,
    withholds: (_, message) => message.type === "proposal" && self.isActive(message.header.view),
  }),
  // Its prepare certificate goes out, so the block is committed later as an ancestor.
  "late-stall": (self) => ({
    ballot: self.backing,
    ignores: (_, message) =>
      message.type === "vote" && self.isActive(message.vote.view) &&
      (!isPrepare(message.vote.kind) || self.isSpare(message.vote)),
  }),
  "selective": (self) => new Selective(self),
  "equivocate": (self) => new Equivocator(self),
  "garble": (self) => new Garbler(self),
  "hoard": (self) => new Hoarder(self),
  "drip": (self) => new Dripper(self),
  "flood": (self) => new Flooder(self),
  "fork": (self) => new Forker(self),
  "dawdle": dawdler,
  "creep": (self) => new Creeper(self),
  "frame": (self) => new Framer(self),
  "sleeper": sleeper,
  "slow": (self) => ({
    ballot: self.backing,
    withholds(to, message) {
      if (message.type !== "proposal" || !self.isActive(message.header.view)) return false;
      const { timeoutMs } = self.committee.settings;
      const delayMs = Math.min(SLOW_SHARE * timeoutMs, timeoutMs - SLOW_MARGIN_MS);
      self.world.scheduler.after(delayMs, () => self.send([to], message));
      return true;
    },
  }),
};

/** Votes in time until leaders count on it, and then late or not at all. */
function dawdler(self: Accomplice): Conduct {
  const { random, world } = self;
  let spell = { untilView: 0, delayMs: 0 };
  return {
    withholds(to, message) {
      if (message.type !== "vote" || !self.isActive(message.vote.view)) return false;
      const { view } = message.vote;
      if (view > spell.untilView) {
        const delayMs = spell.delayMs > 0 ? 0 : random.pick(DAWDLE_MS);
        spell = { untilView: view + random.integer(0, 2 * self.committee.size), delayMs };
      }
      const { delayMs } = spell;
      if (delayMs === 0) return false;
      if (delayMs < Infinity) world.scheduler.after(delayMs, () => self.send([to], message));
      return true;
    },
  };
}

/** It may read the correct replicas' private opinions, which no real sleeper could. */
function sleeper(self: Accomplice): Conduct {
  const { world, seat } = self;
  let plan = { view: 0, stalls: false };
  return {
    ballot: self.backing,
    withholds(_, message) {
      if (message.type !== "proposal" || !self.isActive(message.header.view)) return false;
      if (plan.view !== message.header.view) {
        const trusting = world.correct.filter((it) =>
          it.election?.report().eligible.includes(seat)
        );
        plan = { view: message.header.view, stalls: trusting.length > self.committee.maxFaulty };
      }
      return plan.stalls;
    },
  };
}

/**
 * Makes one of the world's faulty replicas misbehave in the views after `afterView`. Call it before
 * the replica starts.
 */
export function corrupt(world: World, address: number, behaviour: Behaviour, afterView = 0): void {
  const replica = world.replicas[address]!;
  if (replica.isCorrect) throw new Error(`replica ${replica.id} is not listed as faulty`);
  if (behaviour === "crash") return crashAfter(world, replica, afterView);
  const overheard: Uint8Array[] = [];
  replica.conductIn = (epoch: Epoch) => {
    if (!epoch.has(replica.id)) return undefined;
    const self = new Accomplice(world, replica, afterView, epoch);
    const conduct = CONDUCTS[behaviour](self);
    // Only a world with spare machines is meant to change.
    return world.options.spares ? layer(new Boundary(self, overheard), conduct) : conduct;
  };
  replica.conduct = replica.conductIn(replica.epoch);
  // It votes at once, since it has no use for a record of its votes.
  replica.disk.syncMs = 0;
}

function crashAfter(world: World, replica: SimReplica, afterView: number): void {
  const crash = () => replica.crash();
  if (afterView === 0) return world.scheduler.soon(crash);
  const stop = world.subscribe((_, event) => {
    if (event.type !== "view" || event.view <= afterView) return;
    stop();
    world.scheduler.soon(crash);
  });
}
