import type { Committee } from "../core/committee.ts";
import type { Election, ElectionFactory, ElectionOptions } from "../core/election/election.ts";
import type { Lineage } from "../core/epochs/lineage.ts";
import type { ReplicaEvent } from "../core/events.ts";
import { Reader, Writer } from "../core/wire/bytes.ts";
import { electionActor, type ElectionMessage } from "./election_actor.ts";
import { eventById, reportById } from "./member_ids.ts";
import type { ActorSpec, Behaviour } from "./runtime/actor_system.ts";
import type { Clock } from "./runtime/clock.ts";

/** After epoch 0, what an election saves stands behind this byte and its epoch. */
const WITH_EPOCH = 2;

/** One epoch's election. */
export interface Term {
  readonly committee: Committee;
  readonly election: Election;
  /** Whether it runs. If not, it only stands in while the replica fetches transitions. */
  readonly isLive: boolean;
}

/** All that follows a `term` is for that term's election. */
export type ElectionsMessage = ElectionMessage | { readonly type: "term"; readonly term: Term };

export interface ElectionsOptions {
  readonly createElection: ElectionFactory;
  readonly clock: Clock;
  onEvent(event: ReplicaEvent): void;
}

/** Each epoch has an election of its own, with a new LeaderList. Strikes follow the member. */
export class Elections {
  #live: Term | undefined;

  /** `stored` is what `Store.reputation` returned. */
  constructor(
    private readonly options: ElectionsOptions,
    private readonly stored: Uint8Array | undefined,
  ) {}

  open(committee: Committee, self: number, lineage: Lineage | undefined): Term {
    const { createElection, clock, onEvent } = this.options;
    const { size, settings, firstView, ids } = committee;
    const saved = this.#live ? savedBy(this.#live) : this.stored;
    const election = createElection({
      ...{ size, self, settings, firstView },
      ...lineage && saved && opinionsIn(saved, lineage),
      now: () => clock.now(),
      onScore: (change) => onEvent(eventById({ type: "score", ...change }, ids)),
    });
    const term = { committee, election, isLive: lineage !== undefined };
    if (term.isLive) this.#live = term;
    return term;
  }
}

/** The SWLE actor, through the epochs. Its reports name members by id. */
export function electionsActor(
  first: Term,
  onSave: (saved: Uint8Array) => void,
): ActorSpec<ElectionsMessage> {
  return {
    name: "election",
    start(context) {
      let term = first;
      const begin = (): Behaviour<ElectionMessage> => {
        const save = (): void => term.isLive ? onSave(savedBy(term)) : undefined;
        return electionActor(term.election, { onSave: save }).start(context);
      };
      let behaviour = begin();
      return {
        stop: () => behaviour.stop?.(),
        receive(message) {
          if (message.type === "term") {
            term = message.term;
            behaviour = begin();
          } else if (message.type !== "report") behaviour.receive(message);
          else message.reply(reportById(term.election.report(), term.committee.ids));
        },
      };
    },
  };
}

function savedBy({ committee: { epoch }, election }: Term): Uint8Array {
  const saved = election.save();
  return epoch === 0 ? saved : new Writer().byte(WITH_EPOCH).uint(epoch).raw(saved).finish();
}

function opinionsIn(
  bytes: Uint8Array,
  { current, charters }: Lineage,
): Pick<ElectionOptions, "saved" | "inherited"> {
  const reader = new Reader(bytes);
  const epoch = current.epoch > 0 && bytes[0] === WITH_EPOCH && reader.byte() ? reader.uint() : 0;
  const saved = reader.raw(reader.remaining);
  if (epoch === current.epoch) return { saved };
  const then = charters.find((it) => it.epoch === epoch && it.history === current.history);
  if (!then) return {};
  const seats = new Map(then.replicas.map(({ id }, seat) => [id, seat]));
  return { inherited: { saved, before: current.replicas.map(({ id }) => seats.get(id)) } };
}
