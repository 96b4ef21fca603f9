// Lies in heartbeats, on top of any other behaviour: about the time, the version and the state.

import { ZERO_HASH } from "../../core/wire/bytes.ts";
import { pulseStatement } from "../../core/wire/pulse.ts";
import { type Conduct, layer } from "../conduct.ts";
import type { SimReplica } from "../replica.ts";
import type { World } from "../world.ts";
import { Accomplice } from "./accomplice.ts";

export const DECADE_MS = 10 * 365 * 86_400_000;

/** Call it after `corrupt`, if at all. */
export function mislead(world: World, replica: SimReplica): void {
  const { conductIn } = replica;
  replica.conductIn = (epoch) => {
    if (!epoch.has(replica.id)) return undefined;
    return layer(conductIn?.(epoch) ?? {}, misleader(new Accomplice(world, replica, 0, epoch)));
  };
  replica.conduct = replica.conductIn(replica.epoch);
}

/** Each peer hears another clock. All liars agree on the false digest, and name a true height. */
function misleader(self: Accomplice): Conduct {
  const { random, replica, committee } = self;
  const heights = new Map<number, number | undefined>();
  return {
    ignores(from, message) {
      if (message.type === "heartbeat") heights.set(from, message.state?.height);
      return false;
    },
    withholds(to, message) {
      if (message.type !== "heartbeat" || !message.pulse) return false;
      const said = {
        view: random.pick([0, message.view, message.view, Number.MAX_SAFE_INTEGER]),
        clockMs: message.pulse.clockMs + random.pick([-DECADE_MS, 0, DECADE_MS]),
        version: random.pick([1, 2]),
      };
      const signature = random.chance(0.9)
        ? replica.signer.sign(pulseStatement(committee, said))
        : message.pulse.signature;
      const state = { height: heights.get(to) ?? 0, hash: ZERO_HASH };
      self.send([to], { ...message, pulse: { ...said, signature }, state });
      return true;
    },
  };
}
