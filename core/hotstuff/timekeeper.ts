// Brings the members' clocks into the chain, in format 2. Each heartbeat carries a pulse, and a few
// times a second a leader begins its block with the latest of each member: a timestamp. The agreed
// time is the latest that f+1 pulses have reached, so it is never ahead of every correct clock.
//
// A faulty leader could hold it back with old pulses, above all after an idle spell. So a voter lets
// at most f of the members that it has been hearing lack a recent pulse. It hears 2f+1 correct ones,
// so f+1 of these are recent. It compares each clock with itself alone, and so no setting of any
// clock costs a vote. Faulty members can make only themselves seem to be missing.

import { type Block, operationsOf, timestampOf } from "../wire/block.ts";
import { type Pulse, pulseStatement, type Timestamp, vouchedTimeMs } from "../wire/pulse.ts";
import type { Context } from "./context.ts";
import type { ConsensusOptions } from "./inputs.ts";
import { TICKS_PER_TIMEOUT } from "./presence.ts";

/** A pulse is recent for so many ticks. */
const RECENT_TICKS = TICKS_PER_TIMEOUT;
/** A leader renews a pulse that it heard before the last so many ticks began. */
const RENEWAL_TICKS = 2;

interface Heard {
  readonly pulse: Pulse;
  readonly tick: number;
  /** Checked only by a leader that is about to use it. */
  isValid?: boolean;
}

interface Clock {
  /** Oldest first, and never empty. `Tolerance` bounds how many a tick brings. */
  readonly recent: Heard[];
  readonly sinceTick: number;
}

/** The view counts too: an old pulse of a clock that was ahead then would pass for a recent one. */
type Reading = Pick<Pulse, "view" | "clockMs">;

/** By seat, the lowest recent reading of each member that has been heard for as long. */
export type Floors = ReadonlyMap<number, Reading>;

function lower(a: Reading, b: Reading): Reading {
  return { view: Math.min(a.view, b.view), clockMs: Math.min(a.clockMs, b.clockMs) };
}

export class Timekeeper {
  /** Ours, for heartbeats. */
  pulse: Pulse | undefined;
  readonly #clocks = new Map<number, Clock>();
  #floors = new Map<number, Reading>();
  #ticks = 0;

  constructor(
    private readonly context: Context,
    private readonly own: Pick<ConsensusOptions, "signer" | "readClock" | "machineVersion">,
  ) {}

  /** What a proposal that arrives now is judged by, however long its block takes to fetch. */
  get floors(): Floors {
    return this.#floors;
  }

  /** The highest version of the machine that a member claims; 0 if it has not been heard. */
  versionOf(seat: number): number {
    return this.#clocks.get(seat)?.recent.at(-1)?.pulse.version ?? 0;
  }

  /** Whether a block would bring the time to `wakeAtMs`, or a version after `version` into force. */
  callsForBlock({ wakeAtMs = Infinity, version }: { wakeAtMs?: number; version: number }): boolean {
    const { ids, maxFaulty } = this.context.committee;
    const pulses = Array.from(this.#clocks.values(), ({ recent }) => recent.at(-1)!.pulse);
    return pulses.length > maxFaulty && vouchedTimeMs(pulses, maxFaulty) >= wakeAtMs ||
      ids.every((_, seat) => this.versionOf(seat) > version);
  }

  onPulse(seat: number, pulse: Pulse): void {
    const clock = this.#clocks.get(seat) ?? { recent: [], sinceTick: this.#ticks };
    this.#clocks.set(seat, clock);
    clock.recent.push({ pulse, tick: this.#ticks });
    const floor = this.#floors.get(seat);
    if (floor) this.#floors.set(seat, lower(floor, pulse));
  }

  onTick(): void {
    const { committee, self, safety: { view } } = this.context;
    if (committee.format === 1 || self === committee.size) return;
    const oldestTick = ++this.#ticks - RECENT_TICKS;
    const { signer, readClock, machineVersion: version } = this.own;
    const said = { view, clockMs: Math.max(0, Math.floor(readClock())), version };
    this.pulse = { ...said, signature: signer.sign(pulseStatement(committee, said)) };
    this.onPulse(self, this.pulse);
    this.#floors = new Map();
    for (const [seat, { recent, sinceTick }] of this.#clocks) {
      while (recent[0] && recent[0].tick < oldestTick) recent.shift();
      if (recent.length === 0) this.#clocks.delete(seat);
      else if (sinceTick < oldestTick && !this.context.presence.isAbsent(seat)) {
        this.#floors.set(seat, recent.map(({ pulse }): Reading => pulse).reduce(lower));
      }
    }
  }

  /** What our block needs after these, if anything. It must wait for the pulses of a quorum. */
  renewal(ancestors: readonly Block[]): Timestamp | "wait" | undefined {
    const { ids, quorum, format } = this.context.committee;
    if (format === 1) return undefined;
    const inForce = this.#inForce(ancestors);
    const isCurrent = inForce?.length === ids.length &&
      this.#clocks.entries().every(([seat, clock]) => this.#isCurrent(inForce[seat], clock));
    if (isCurrent && this.#clocks.size >= quorum) return undefined;
    const timestamp = ids.map((_, seat) => {
      const heard = this.#clocks.get(seat)?.recent.at(-1);
      return heard && (heard.isValid ??= this.#isSigned(seat, heard.pulse))
        ? heard.pulse
        : undefined;
    });
    return timestamp.filter(Boolean).length >= quorum ? timestamp : "wait";
  }

  /** Whether a block may begin with it. */
  isValid(timestamp: Timestamp): boolean {
    const { size, quorum, format } = this.context.committee;
    return format > 1 && timestamp.length === size && timestamp.filter(Boolean).length >= quorum &&
      timestamp.every((pulse, seat) => !pulse || this.#isSigned(seat, pulse));
  }

  /** Whether the last of these blocks would run at a recent time, where that matters. */
  isTimely(blocks: readonly Block[], floors: Floors): boolean {
    const { committee: { maxFaulty, firstView }, chain, safety } = this.context;
    // After more than f failed views in a row, messages may take longer than a pulse lasts.
    const failedViews = safety.view - 1 - Math.max(chain.head.view, firstView - 1);
    if (failedViews > maxFaulty) return true;
    // One new pulse in a stale timestamp would have the calendar drop a recent one of the next block.
    const own = blocks.at(-1)!;
    if (operationsOf(own.requests) === 0 && !timestampOf(own)) return true;
    const inForce = this.#inForce(blocks);
    if (!inForce) return true;
    let lacking = 0;
    for (const [seat, floor] of floors) {
      const pulse = inForce[seat];
      if (!pulse || pulse.clockMs < floor.clockMs || pulse.view < floor.view) lacking++;
    }
    return lacking <= maxFaulty;
  }

  #inForce(blocks: readonly Block[]): Timestamp | undefined {
    const last = blocks.findLast(timestampOf);
    return last ? timestampOf(last) : this.context.chain.timestamp;
  }

  #isCurrent(pulse: Pulse | undefined, { recent }: Clock): boolean {
    const latest = recent.at(-1)!;
    const heard = recent.findLast(({ pulse: { view, clockMs } }) =>
      clockMs === pulse?.clockMs && view === pulse.view
    );
    return latest.isValid === false || heard?.pulse.version === latest.pulse.version &&
        (heard === latest || heard.tick > this.#ticks - RENEWAL_TICKS);
  }

  #isSigned(seat: number, pulse: Pulse): boolean {
    const { committee } = this.context;
    return this.own.signer.verify(seat, pulseStatement(committee, pulse), pulse.signature);
  }
}
