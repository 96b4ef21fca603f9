// What a consensus protocol and a leader election know of each other.

/** The amounts of rules R1 to R5, as signed whole numbers in units of 1/n. */
export interface ScoreChanges {
  /** R1, for the leader of a view that is entered. Its size is also the bar for eligibility. */
  readonly enter: number;
  /** R2, for the leader of a view that times out. */
  readonly timeout: number;
  /** R3, for the leader of a finalized proposal. */
  readonly finalize: number;
  /** R4, from a successful leader to the first quorum of its voters. */
  readonly promote: number;
  /** R5, for everyone, every `normalizeViews` views. It is also the starting score. */
  readonly normalize: number;
}

/** The settings of an election. All replicas must share them. */
export interface ElectionSettings {
  /** The policy: `swle`, `swle-paper` or `round-robin`. */
  readonly election: string;
  /** T_z: leaders are settled at least this many views ahead. A multiple of n. */
  readonly windowViews: number;
  /** Θ: the views between two applications of R5. */
  readonly normalizeViews: number;
  /** The amounts of the five rules. */
  readonly scoreChanges: ScoreChanges;
}

/** What a replica says at the end of a view. */
export interface Ballot {
  /** Whom it takes for the leader of the next view. */
  readonly leader: number;
  /** Whom it would accept for the view's target view, in ascending order. Never empty. */
  readonly candidates: readonly number[];
}

/** What an election learns from a finalized proposal. It is the same at every replica. */
export interface FinalizedView {
  /** The view of the proposal. */
  readonly view: number;
  /** Who proposed it. */
  readonly leader: number;
  /** The winner in its leader certificate, for the target of `view - 1`; `null` if none. */
  readonly elected: number | null;
  /** Whose ballots are in that certificate, in ascending order. Empty in the first view. */
  readonly endorsers: readonly number[];
}

/** The outcome of counting a quorum of ballots. */
export interface Tally {
  /** The view whose leader was being elected. */
  readonly targetView: number;
  /** Who leads that view if nobody is elected. */
  readonly initialLeader: number;
  /** The winner, or `null`. */
  readonly elected: number | null;
}

/** The stateless part of an election, with which anyone can check a leader certificate. */
export interface ElectionRules {
  /** n. */
  readonly size: number;
  /** Whether a view whose leader is absent should be given up without waiting for the timeout. */
  readonly heedsPresence: boolean;
  /** Counts the candidate lists of a quorum of ballots cast in `view`. */
  tally(view: number, candidates: readonly (readonly number[])[]): Tally;
}

/** Why a replica is left off this replica's ballots. */
export interface Exclusion {
  /** Who is left off. */
  readonly replica: number;
  /** It cannot be reached, is on probation after a timeout, leads slowly, or has too low a score. */
  readonly reason: "absent" | "probation" | "slow" | "score";
  /** The view by which the exclusion ends at the latest; `null` if it ends on its return. */
  readonly untilView: number | null;
  /** Its timeouts that are not yet forgiven. */
  readonly strikes: number;
  /** If it is slow: what its last few views took, and what the median leader's take. */
  readonly pace?: { readonly leaderMs: number; readonly medianMs: number };
}

/** How one view went, by this replica's clock. */
export interface ViewTiming {
  /** The view. */
  readonly view: number;
  /** Who led it. */
  readonly leader: number;
  /** It committed, or a quorum gave it up. */
  readonly outcome: "committed" | "failed";
  /** What its block did with a request that the leader surely held and had room for, if any. */
  readonly owed?: "included" | "left-out";
  /** From when work was waiting to its end. */
  readonly durationMs: number;
  /** What it would have taken with the phases that it was spared. One faulty voter can force those. */
  readonly fullMs: number;
  /** What links may need for blocks of that size. */
  readonly transferMs: number;
  /** The configured timeout. */
  readonly timeoutMs: number;
}

/** What to expect of a view's leader. */
export interface Expectation {
  /** What the median leader needs for a view with all its phases. */
  readonly medianMs: number;
  /** It has lately been late. Send it what it may lack at once, in case that was the cause. */
  readonly isLate: boolean;
  /** It has lately failed, or nearly. Give it a short timeout. */
  readonly isHurried: boolean;
}

/** How long views take. A figure is `null` until enough of them have been timed. */
export interface PaceReport {
  /** The median of the leaders' latest views. */
  readonly medianMs: number | null;
  /** By replica id: a mean of the last few views that it led. */
  readonly leadersMs: readonly (number | null)[];
}

/** One view of the LeaderList. */
export interface UpcomingView {
  /** The view. */
  readonly view: number;
  /** Who leads it, as things stand. */
  readonly leader: number;
  /** Who would lead it in round-robin order. */
  readonly initial: number;
  /** Whether the LeaderList holds a leader for it yet, elected or filled in. */
  readonly finalized: boolean;
}

/** An election as one replica sees it. */
export interface ElectionReport {
  /** Reputation by replica id, in the paper's units: 1 is the bar for eligibility by default. */
  readonly scores: readonly number[];
  /** Who is on this replica's ballots. */
  readonly eligible: readonly number[];
  /** Who is not, and why. */
  readonly excluded: readonly Exclusion[];
  /** The current view and the window after it. */
  readonly upcoming: readonly UpcomingView[];
  /** Under a policy that heeds it. */
  readonly pace?: PaceReport;
}

/** A change of one replica's standing, for traces and logs. */
export interface ScoreChange {
  /** The view in which it happened. */
  readonly view: number;
  /** Whose standing changed. */
  readonly replica: number;
  /** The rule behind it. */
  readonly rule: "R1" | "R2" | "R3" | "R4" | "R5" | "probation" | "slow" | "pardon";
  /** The score afterwards, in the paper's units. */
  readonly score: number;
}

/** One replica's side of a leader election: a pure state machine, told what the protocol sees. */
export interface Election {
  /** The part that is the same everywhere. */
  readonly rules: ElectionRules;
  /** Who leads `view`, as far as this replica knows. */
  leaderOf(view: number): number;
  /** Whether the LeaderList holds a leader for `view`, elected or filled in. */
  isFinalized(view: number): boolean;
  /** The replica entered `view`, perhaps over a gap. A view not above the last one is ignored. */
  enter(view: number): void;
  /** A valid leader certificate names `leader` for the current view, which outranks our own idea. */
  certify(view: number, leader: number): void;
  /** This replica gave up on the current view. A repeat is ignored. */
  timeOut(view: number): void;
  /** A quorum gave up on the current view. Implies `timeOut`. */
  abandon(view: number): void;
  /** The current view is being given up well before its whole timeout. Comes before `timeOut`. */
  cutShort?(view: number): void;
  /** The current view has ended. Comes after `abandon`. Without it nobody is judged slow. */
  time?(timing: ViewTiming): void;
  /** What to expect of the leader of `view`, the current one, once enough views have been timed. */
  expect?(view: number): Expectation | undefined;
  /** As the leader of `view`, this replica heard first from `voters`. Paid if it is finalized. */
  promote(view: number, voters: readonly number[]): void;
  /**
   * A proposal was finalized. Proposals come in chain order, maybe long after their view, and after
   * a restart or a snapshot the last `windowViews + 2n` come again.
   */
  finalize(proposal: FinalizedView): void;
  /**
   * The ballot for `view`, the current one. With `assuming`, it is the ballot that would be cast
   * once that proposal is finalized, so that it can ride on the vote that finalizes it.
   */
  ballot(view: number, assuming?: FinalizedView): Ballot;
  /** A peer went away or came back. `nowMs` is any clock that does not run backwards. */
  presence(replica: number, present: boolean, nowMs: number): void;
  /** The state, for people. */
  report(): ElectionReport;
  /** This replica's own opinions, in a versioned form. The LeaderList follows from the chain. */
  save(): Uint8Array;
}

/** The calls to an `Election` that have no answer, as messages. */
export type ElectionNotice =
  | { readonly type: "time-out" | "abandon" | "cut-short"; readonly view: number }
  | { readonly type: "time"; readonly timing: ViewTiming }
  | { readonly type: "certify"; readonly view: number; readonly leader: number }
  | { readonly type: "promote"; readonly view: number; readonly voters: readonly number[] }
  | { readonly type: "finalize"; readonly proposals: readonly FinalizedView[] }
  | { readonly type: "presence"; readonly replica: number; readonly present: boolean };

/** What an election is made from. */
export interface ElectionOptions {
  /** n. */
  readonly size: number;
  /** The id of the replica that it serves. */
  readonly self: number;
  /** The settings that all replicas share. */
  readonly settings: ElectionSettings;
  /** What `save` returned before a restart. */
  readonly saved?: Uint8Array;
  /** The first view, if it is not 1: views count on when the members change. */
  readonly firstView?: number;
  /** After a change of members, in place of `saved`: what `save` returned before it. */
  readonly inherited?: {
    readonly saved: Uint8Array;
    /** For each replica, its number then; `undefined` if it is new. */
    readonly before: readonly (number | undefined)[];
  };
  /**
   * The clock of `presence`. With it, `swle` blames nobody for views that fail while replicas are
   * starting, and `presence` must also be told when each peer is first seen.
   */
  readonly now?: () => number;
  /** Hears of every change of standing. */
  readonly onScore?: (change: ScoreChange) => void;
}

/** Makes one replica's election. */
export type ElectionFactory = (options: ElectionOptions) => Election;
