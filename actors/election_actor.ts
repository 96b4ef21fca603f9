import type {
  Ballot,
  Election,
  ElectionNotice,
  ElectionReport,
  Expectation,
  FinalizedView,
} from "../core/election/election.ts";
import type { ActorSpec, Reply } from "./runtime/actor_system.ts";

/** How long changed opinions may go unsaved. Losing a few views of them costs no safety. */
const SAVE_DELAY_MS = 250;

/** What the SWLE actor is told and asked. Each message stands for a method of `Election`. */
export type ElectionMessage =
  | ElectionNotice
  | {
    readonly type: "enter";
    readonly view: number;
    readonly reply?: (
      answer: { leader: number; finalized: boolean; expected?: Expectation },
    ) => void;
  }
  | {
    readonly type: "ballot";
    readonly view: number;
    readonly assuming?: FinalizedView;
    readonly reply: (ballot: Ballot) => void;
  }
  | { readonly type: "report"; readonly reply: Reply<ElectionReport> }
  | { readonly type: "save" };

/**
 * The SWLE actor: the one owner of reputation and the LeaderList. It knows nothing of HotStuff.
 * `onSave` receives its opinions soon after they change, and when it stops.
 */
export function electionActor(
  election: Election,
  { onSave }: { readonly onSave?: (saved: Uint8Array) => void } = {},
): ActorSpec<ElectionMessage> {
  return {
    name: "election",
    start({ clock, timer }) {
      const saveTimer = timer({ type: "save" });
      const save = (): void => onSave?.(election.save());
      return {
        stop: () => saveTimer.isSet ? save() : undefined,
        receive(message) {
          if (message.type === "report") return message.reply(election.report());
          if (message.type === "save") return save();
          if (onSave && !saveTimer.isSet) saveTimer.set(SAVE_DELAY_MS);
          switch (message.type) {
            case "enter": {
              const { view, reply } = message;
              election.enter(view);
              const finalized = election.isFinalized(view);
              const answer = { leader: election.leaderOf(view), finalized };
              const expected = election.expect?.(view);
              return reply?.(expected ? { ...answer, expected } : answer);
            }
            case "certify":
              return election.certify(message.view, message.leader);
            case "time-out":
              return election.timeOut(message.view);
            case "abandon":
              return election.abandon(message.view);
            case "cut-short":
              return election.cutShort?.(message.view);
            case "time":
              return election.time?.(message.timing);
            case "promote":
              return election.promote(message.view, message.voters);
            case "finalize":
              return message.proposals.forEach((proposal) => election.finalize(proposal));
            case "presence":
              return election.presence(message.replica, message.present, clock.now());
            case "ballot":
              return message.reply(election.ballot(message.view, message.assuming));
          }
        },
      };
    },
  };
}
