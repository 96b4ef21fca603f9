export interface Violation {
  readonly check:
    | "agreement"
    | "one-signature"
    | "custody"
    | "exactly-once"
    | "stale-read"
    | "admission"
    | "time"
    | "change"
    | "client"
    | "leader-uniqueness"
    | "timely-finalization"
    | "gamma-guarantee"
    | "correct-leader"
    | "budget"
    | "progress"
    /** A correct replica stopped itself, or its store refused a write. */
    | "failure";
  readonly atMs: number;
  readonly message: string;
}

export type Report = (check: Violation["check"], message: string) => void;
