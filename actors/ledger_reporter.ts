import type { Succession } from "../core/epochs/succession.ts";
import { SwleError } from "../core/errors.ts";
import type { Divergence, ReplicaEvent } from "../core/events.ts";
import type { LedgerReport } from "../core/hotstuff/inputs.ts";
import type { Calendar } from "../core/ledger/calendar.ts";
import type { Manifest } from "../core/ledger/manifest.ts";
import { describeDivergence, StateCheck } from "../core/ledger/state_check.ts";
import type { StateMachine } from "../core/ledger/state_machine.ts";
import type { StateDigest } from "../core/wire/messages.ts";
import type { Waiters } from "./waiters.ts";

export interface ReporterLinks {
  readonly epochs: Pick<Succession, "committee">;
  readonly machine: StateMachine;
  report(report: LedgerReport): void;
  emit(event: ReplicaEvent): void;
}

/** Tells the replica what the ledger has come to, and holds its state against that of the others. */
export class LedgerReporter {
  /** What every caller hears while the state differs. */
  refusal: SwleError | undefined;
  readonly #check = new StateCheck();
  #divergence: Divergence | undefined;
  #last: LedgerReport | undefined;

  constructor(
    private readonly links: ReporterLinks,
    private readonly calendar: Calendar,
    private readonly waiters: Waiters,
  ) {}

  onSnapshot(manifest: Manifest): void {
    this.#check.onSnapshot(manifest);
    this.judge();
  }

  onDigest(id: number, state: StateDigest): void {
    this.#check.onDigest(id, state);
    this.judge();
  }

  /** Call when the members change. */
  judge(): void {
    const verdict = this.#check.verdict(this.links.epochs.committee.ids);
    // The first height at which it differed says the most.
    if (verdict?.isOutvoted === this.#divergence?.isOutvoted) return;
    const height = this.#divergence?.height ?? verdict!.height;
    const divergence = this.#divergence = verdict && { ...verdict, height };
    this.refusal = divergence &&
      new SwleError("diverged", `this replica answers nothing: ${describeDivergence(divergence)}`);
    if (this.refusal) this.waiters.refuseAll(this.refusal);
    this.links.emit({ type: "divergence", divergence: divergence ?? null });
    this.onState();
  }

  /** Call after blocks have run, or a snapshot has been written or loaded. */
  onState(): void {
    const { machine, report, emit } = this.links;
    const { context: { version, height }, demandedVersion } = this.calendar;
    const wakeAtMs = demandedVersion > version ? 0 : machine.wakeAtMs?.();
    const last = this.#last;
    const next = { version, wakeAtMs, state: this.#check.own, divergence: this.#divergence };
    const isSame = last?.version === version && last.wakeAtMs === wakeAtMs &&
      last.state === next.state && last.divergence === next.divergence;
    if (isSame) return;
    if (last && last.version < version) emit({ type: "version", version, height });
    report(this.#last = next);
  }
}
