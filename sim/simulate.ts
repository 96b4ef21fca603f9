import { type GammaResult, paperGammaCeiling } from "../core/election/properties.ts";
import { recoveryBoundViews } from "../core/election/properties.ts";
import { Clients } from "./load/clients.ts";
import { controlDelays } from "./faults/before_gst.ts";
import { type Behaviour, corrupt } from "./faults/behaviours.ts";
import { loseLastVotes } from "./faults/last_vote.ts";
import type { Violation } from "./checks/violation.ts";
import { drain, patienceMs, runWhileLive } from "./checks/progress.ts";
import type { SignatureScheme } from "./signers.ts";
import { logViews, type ViewRecord } from "./view_log.ts";
import { World, type WorldOptions } from "./world.ts";

export const DEFAULT_REPLICAS = 16;
export const DEFAULT_VIEWS = 2000;
export const DEFAULT_OPERATION_BYTES = 128;
/** The paper's throughputs times its latencies come to about this many batches. */
export const DEFAULT_BATCHES_IN_FLIGHT = 3;
/** The rotations of the leaders for which a recovery must last to count. */
const PROOF_ROTATIONS = 4;

export interface SimulationOptions
  extends Omit<WorldOptions, "machine" | "spares" | "twins" | "keepsEvents"> {
  readonly views?: number;
  readonly behaviour?: Behaviour;
  /** The healthy views that come before the faults and the measurement. */
  readonly faultsFrom?: number;
  /** An adversary controls delays from the start of the faults until this view. */
  readonly gstView?: number;
  /** Whether the fast protocol is kept from committing in one phase. */
  readonly twoPhases?: boolean;
  readonly operationBytes?: number;
  /** Operations outstanding at once. */
  readonly inflight?: number;
  /** Hears of each view that is entered. */
  onView?(view: number): void;
}

/** The figures of one run. All times are simulated. */
export interface Figures {
  readonly views: number;
  readonly faultyLeaderViews: number;
  readonly timedOutViews: number;
  /** Views after GST in which a quorum gave up on a correct leader. */
  readonly correctLeaderTimeouts: number;
  /** Views after GST in which any one correct replica did. */
  readonly correctLeaderComplaints: number;
  readonly committedBlocks: number;
  /** Operations a second. */
  readonly throughput: number;
  readonly latencyMs: { readonly mean: number; readonly p50: number; readonly p99: number };
  readonly durationMs: number;
  /** How many views each replica led. */
  readonly leaderViews: readonly number[];
  /** The views from GST to v_c, and the policy's bound on them if it has one. */
  readonly recoveryViews: number;
  readonly recoveryBoundViews: number | null;
  readonly gamma: Pick<GammaResult, "verdict"> & {
    /** The least and the mean share of well-led views after v_c. */
    readonly least: number;
    readonly mean: number;
    /** The paper's bounds. */
    readonly required: number;
    readonly paperCeiling: number;
  };
  /** Views after v_c that a correct replica entered before it had finalized their leader. */
  readonly lateFinalizations: number;
  /** Violations of every check but that of progress. */
  readonly safetyViolations: number;
  readonly violations: readonly Violation[];
  readonly signatures: SignatureScheme;
  readonly traceHash: string;
}

export interface Simulation {
  readonly figures: Figures;
  /** The measured views, in order. */
  readonly timeline: readonly ViewRecord[];
}

/** Runs a cluster under load and faults, measures it, and checks it. */
export function simulate(options: SimulationOptions = {}): Simulation {
  const { views = DEFAULT_VIEWS, faultsFrom = 0, behaviour = "stall", gstView } = options;
  const replicas = options.replicas ?? DEFAULT_REPLICAS;
  const world = new World({ ...options, replicas, keepsEvents: false });
  for (const id of world.faulty) corrupt(world, id, behaviour, faultsFrom);
  if (gstView !== undefined) controlDelays(world, gstView, faultsFrom);
  if (options.twoPhases) loseLastVotes(world);
  const log = logViews(world);
  const lastView = faultsFrom + views;
  const latenciesMs: number[] = [];
  const clients = loadOf(world, options, (latencyMs) => {
    if (world.view > faultsFrom && world.view <= lastView + 1) latenciesMs.push(latencyMs);
  });

  world.start();
  clients.start();
  let shownView = 0;
  const passes = (view: number) => () => {
    if (world.view > shownView) options.onView?.(shownView = world.view);
    return world.view > view;
  };
  // Before GST the f victims' views fail too.
  const isLive = runWhileLive(world, passes(gstView ?? 0), replicas * patienceMs(world)) &&
    runWhileLive(world, passes(lastView), patienceMs(world));
  const durationMs = world.nowMs - (log[faultsFrom + 1]?.enteredMs ?? world.nowMs);
  const stableView = Math.max(gstView ?? 0, faultsFrom);
  const properties = electionFigures(world, stableView);
  if (isLive) drain(world, clients);

  const timeline = log.slice(faultsFrom + 1, lastView + 1).filter((it) => it !== undefined);
  const count = (holds: (record: ViewRecord) => boolean) => timeline.filter(holds).length;
  const isFaulty = ({ leader }: ViewRecord) => world.faulty.includes(leader);
  const operations = timeline.reduce((sum, record) => sum + (record.operations ?? 0), 0);
  const violations = world.violations();
  const figures: Figures = {
    views: timeline.length,
    faultyLeaderViews: count(isFaulty),
    timedOutViews: count((it) => it.timedOut),
    correctLeaderTimeouts: count((it) => it.view > stableView && it.timedOut && !isFaulty(it)),
    correctLeaderComplaints: count((it) => it.view > stableView && it.blamesCorrect),
    committedBlocks: count((it) => it.operations !== undefined),
    throughput: durationMs > 0 ? 1000 * operations / durationMs : 0,
    latencyMs: summarize(latenciesMs),
    durationMs,
    leaderViews: world.replicas.map(({ id }) => count((it) => it.leader === id)),
    ...properties,
    safetyViolations: violations.filter(({ check }) => check !== "progress").length,
    violations,
    signatures: options.signatures ?? "stand-in",
    traceHash: world.traceHash(),
  };
  return { figures, timeline };
}

/** Requests of a whole batch, or smaller ones if less than a few batches are outstanding. */
function loadOf(world: World, options: SimulationOptions, onAnswer: (ms: number) => void): Clients {
  const { batch } = world.committee.settings;
  const { inflight = DEFAULT_BATCHES_IN_FLIGHT * batch } = options;
  let operations = Math.min(batch, inflight);
  while (batch % operations !== 0 || inflight % operations !== 0) operations--;
  return new Clients(world, {
    inflight: inflight / operations,
    operations,
    operationBytes: options.operationBytes ?? DEFAULT_OPERATION_BYTES,
    onAnswer: (_, latencyMs) => onAnswer(latencyMs),
  });
}

function electionFigures(
  { committee: { size, settings }, elections, faulty, view }: World,
  stableView: number,
): Pick<Figures, "recoveryViews" | "recoveryBoundViews" | "gamma" | "lateFinalizations"> {
  const bound = recoveryBoundViews(size, settings);
  const result = elections.gammaGuarantee(stableView, bound);
  // A run may end in a lucky stretch, which is no recovery.
  const isBrief = result.recoveryViews > 0 && view - result.recoveredView < PROOF_ROTATIONS * size;
  return {
    recoveryViews: result.recoveryViews,
    recoveryBoundViews: Number.isFinite(bound) ? bound : null,
    gamma: {
      verdict: result.verdict === "holds" && isBrief ? "undecided" : result.verdict,
      least: result.gamma,
      mean: result.meanGamma,
      required: result.requiredGamma,
      paperCeiling: paperGammaCeiling(size, settings, faulty.length),
    },
    lateFinalizations: elections.timelyFinalization(result.recoveredView + size).length,
  };
}

function summarize(latenciesMs: number[]): Figures["latencyMs"] {
  const sorted = Float64Array.from(latenciesMs).sort();
  const at = (share: number) => sorted[Math.ceil(share * sorted.length) - 1] ?? 0;
  const mean = sorted.reduce((sum, ms) => sum + ms, 0) / Math.max(1, sorted.length);
  return { mean, p50: at(0.5), p99: at(0.99) };
}
