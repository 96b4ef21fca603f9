// Which faults strike, and when. It depends on the seed alone.

import { type ConsensusSettings, type ProtocolName, PROTOCOLS } from "../../core/cluster.ts";
import { MIN_REPLICAS } from "../../core/limits.ts";
import { Random } from "../../sim/random.ts";
import type { CutMode } from "./relays.ts";

const MAX_FAULTS_AT_ONCE = 3;
const MAX_HOLD_MS = 900;
/** About as long as a change takes, so that the next fault finds it at any of its steps. */
const MAX_CHANGE_HOLD_MS = 250;
const MAX_REST_MS = 600;
const MAX_MEMBERS = 7;
/** A cluster starts with the first. */
export const TIMEOUTS_MS = [300, 250, 400] as const;
const CHANGES = ["add", "remove", "replace", "replace-dead", "set"] as const;
/** Drawn without replacement, so that every 21 faults hold each kind. */
const DECK = Object.entries({ kill: 5, freeze: 4, partition: 5, wipe: 1, "kill-all": 1 })
  .flatMap(([type, count]) => new Array<Card>(count).fill(type as Card)).concat(CHANGES);

type Card = Exclude<Fault["type"], "change"> | typeof CHANGES[number];

/** It is in force by the end of its round. */
export interface ChangeFault {
  readonly type: "change";
  /** The id that the newcomer gets. */
  readonly add?: number;
  readonly remove?: number;
  /** Whether the member that leaves is killed first, for good. */
  readonly dead?: true;
  readonly set?: Partial<Pick<ConsensusSettings, "protocol" | "election" | "timeoutMs">>;
}

export type Fault =
  | { readonly type: "kill" | "freeze" | "wipe"; readonly replica: number }
  | { readonly type: "kill-all" }
  | ChangeFault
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

/** The cluster as the changes so far will have left it. */
interface Roll {
  ids: readonly number[];
  nextId: number;
  timeoutMs: number;
  /** Absent if it must not be switched. */
  protocol?: ProtocolName;
}

/** Unless it is `pinned`, the protocol starts as the default, and changes switch it. */
export function scheduleOf(
  seed: number,
  faults: number,
  ids: readonly number[],
  pinned?: ProtocolName,
): Round[] {
  const random = new Random(seed);
  const roll: Roll = {
    ids,
    nextId: ids.length,
    timeoutMs: TIMEOUTS_MS[0],
    protocol: pinned ? undefined : PROTOCOLS[0],
  };
  const cards: Card[] = [];
  while (cards.length < faults) cards.push(...random.sample(DECK));
  cards.length = faults;
  const rounds: Round[] = [];
  while (cards.length > 0) {
    const hand = draw(cards, random);
    let victims = roll.ids;
    const strikes = hand.map((card) => {
      if (!isChange(card)) {
        return { fault: faultOf(card, random, victims), holdMs: random.integer(0, MAX_HOLD_MS) };
      }
      const fault = changeOf(card, random, roll);
      victims = fault.dead ? roll.ids : [...new Set([...victims, ...roll.ids])];
      return { fault, holdMs: random.integer(0, MAX_CHANGE_HOLD_MS) };
    });
    // These wait, since the replica of the last wipe may not have recovered.
    const startsCalm = random.chance(0.5) || hand.some((card) => card === "wipe" || isChange(card));
    rounds.push({ strikes, startsCalm, restMs: random.integer(0, MAX_REST_MS) });
  }
  return rounds;
}

function isChange(card: Card): card is typeof CHANGES[number] {
  return (CHANGES as readonly Card[]).includes(card);
}

/** Takes the cards of one round. A change comes first, so that the rest strike while it lasts. */
function draw(cards: Card[], random: Random): Card[] {
  // Two disks lost at once, or one and a dead member, are more than four replicas survive.
  const isLoss = (card: Card) => card === "wipe" || card === "replace-dead";
  const hand: Card[] = [];
  for (let left = random.integer(1, MAX_FAULTS_AT_ONCE); left > 0 && cards.length > 0; left--) {
    if ([isLoss, isChange].some((isOfKind) => isOfKind(cards[0]!) && hand.some(isOfKind))) break;
    hand.push(cards.shift()!);
  }
  const [changes, others] = [hand.filter(isChange), hand.filter((card) => !isChange(card))];
  const kill = cards.indexOf("kill");
  const addsKill = changes.length > 0 && hand.length < MAX_FAULTS_AT_ONCE && kill >= 0 &&
    random.chance(0.5);
  return [...changes, ...addsKill ? cards.splice(kill, 1) : [], ...others];
}

function changeOf(card: typeof CHANGES[number], random: Random, roll: Roll): ChangeFault {
  if (card === "set") {
    roll.protocol &&= PROTOCOLS.find((name) => name !== roll.protocol);
    const election = random.pick(["swle", "swle", "round-robin"]);
    roll.timeoutMs = random.pick(TIMEOUTS_MS.filter((ms) => ms !== roll.timeoutMs));
    const { protocol, timeoutMs } = roll;
    return { type: "change", set: { election, timeoutMs, ...protocol && { protocol } } };
  }
  const size = roll.ids.length;
  const shrinks = card === "remove" ? size > MIN_REPLICAS : card === "add" && size === MAX_MEMBERS;
  const grows = !shrinks && (card === "add" || card === "remove");
  const add = shrinks ? undefined : roll.nextId++;
  const remove = grows ? undefined : random.pick(roll.ids);
  roll.ids = [...roll.ids.filter((id) => id !== remove), ...add === undefined ? [] : [add]];
  return { type: "change", add, remove, ...card === "replace-dead" && { dead: true } };
}

function faultOf(
  type: Exclude<Fault["type"], "change">,
  random: Random,
  ids: readonly number[],
): Fault {
  if (type === "kill-all") return { type };
  if (type !== "partition") return { type, replica: random.pick(ids) };
  // One from all, half from half, or one from some, which leaves the others as a bridge.
  const to = random.sample(ids);
  const from = to.splice(0, random.pick([1, 1, ids.length >> 1]));
  if (from.length === 1 && random.chance(0.5)) to.length = random.integer(1, to.length - 1);
  const mode = random.pick(["stall", "reset"] as const);
  return { type, from, to, mode, oneWay: mode === "stall" && random.chance(0.3) };
}

/** Whether at most one replica is to blame for the round, so that the others must carry on. */
export function isTolerable({ strikes }: Round): boolean {
  return new Set(strikes.flatMap(({ fault }) => victimsOf(fault))).size <= 1;
}

function victimsOf(fault: Fault): readonly number[] {
  if (fault.type === "kill-all") return [-1, -2];
  if (fault.type === "change") return fault.dead ? [fault.remove!] : [];
  return fault.type === "partition" ? fault.from : [fault.replica];
}

export function describeFault(fault: Fault): string {
  if (fault.type === "kill-all") return "kill all";
  if (fault.type === "change") return describeChange(fault);
  if (fault.type !== "partition") return `${fault.type} ${fault.replica}`;
  return `${fault.mode} ${fault.from} ${fault.oneWay ? "to" : "to and from"} ${fault.to}`;
}

function describeChange({ add, remove, dead, set }: ChangeFault): string {
  if (set) return `set ${Object.entries(set).map((setting) => setting.join("=")).join(" ")}`;
  if (add === undefined) return `remove ${remove}`;
  return remove === undefined ? `add ${add}` : `replace ${dead ? "dead " : ""}${remove} by ${add}`;
}
