import { type Command, Option } from "commander";
import { MIN_OPERATION_BYTES } from "../sim/checks/audit.ts";
import { type Behaviour, BEHAVIOURS } from "../sim/faults/behaviours.ts";
import { SIGNATURE_SCHEMES, type SignatureScheme } from "../sim/signers.ts";
import {
  DEFAULT_BATCHES_IN_FLIGHT,
  DEFAULT_OPERATION_BYTES,
  DEFAULT_REPLICAS,
  DEFAULT_VIEWS,
  type Figures,
  simulate,
} from "../sim/simulate.ts";
import { ELECTIONS } from "../sim/world.ts";
import {
  DEFAULT_BATCH,
  DEFAULT_TIMEOUT_MS,
  type ProtocolName,
  PROTOCOLS,
} from "../core/cluster.ts";
import { maxFaulty } from "../core/election/quorum.ts";
import { demand } from "../core/errors.ts";
import { KIB, MAX_BATCH, MAX_OPERATION_BYTES, MAX_REPLICAS } from "../core/limits.ts";
import { MAX_REQUEST_BYTES, MIN_REPLICAS } from "../core/limits.ts";
import { duration, list, wholeNumber } from "./common/arguments.ts";
import { formatCount, formatTable, note, plural, printResult } from "./common/output.ts";

const MAX_VIEWS = 1_000_000;
/** A healthy view must fit well inside the timeout, or there would never be a GST. */
const MIN_TIMEOUT_MS = 50;
const MAX_TIMEOUT_MS = 3_600_000;
const MAX_BATCHES_IN_FLIGHT = 64;
/** The check that every operation runs once keeps a number for each. */
const MAX_OPERATIONS = 250_000_000;
const PROGRESS_EVERY_MS = 2000;

interface Flags {
  readonly replicas: number;
  readonly views: number;
  readonly election: string;
  readonly protocol: ProtocolName;
  readonly twoPhases?: boolean;
  readonly faulty?: string[];
  readonly behaviour?: Behaviour;
  readonly faultsFrom: number;
  readonly gstView?: number;
  readonly seed: number;
  readonly timeout: number;
  readonly batch: number;
  readonly size: number;
  readonly inflight?: number;
  readonly signatures: SignatureScheme;
  readonly json?: boolean;
}

export function register(program: Command): void {
  const views = (min: number) => wholeNumber(min, MAX_VIEWS);
  const size = wholeNumber(MIN_OPERATION_BYTES, MAX_OPERATION_BYTES);
  program.command("simulate")
    .description("run a cluster with faulty replicas on a virtual clock")
    .option("--replicas <n>", "how many", wholeNumber(MIN_REPLICAS, MAX_REPLICAS), DEFAULT_REPLICAS)
    .option("--views <n>", "how many views to measure", views(1), DEFAULT_VIEWS)
    .addOption(new Option("--election <policy>", "who leads").choices(ELECTIONS).default("swle"))
    .addOption(
      new Option("--protocol <name>", "how they vote; basic is the paper's")
        .choices(PROTOCOLS).default("basic"),
    )
    .option("--two-phases", "lose a vote in each view, so that fast takes its second phase")
    .option("--faulty <ids>", "the faulty replicas, such as 3,8,13", faultyList)
    .addOption(
      new Option("--behaviour <name>", "what they do; stall if not given").choices(BEHAVIOURS),
    )
    .option("--faults-from <n>", "healthy views before the faults and the figures", views(0), 0)
    .option("--gst-view <view>", "let an adversary control delays until this view", views(0))
    .option("--seed <n>", "the same seed repeats a run", wholeNumber(0), 1)
    .addOption(
      new Option("--timeout <duration>", "the view timeout")
        .argParser(duration(MIN_TIMEOUT_MS, MAX_TIMEOUT_MS))
        .default(DEFAULT_TIMEOUT_MS, `${DEFAULT_TIMEOUT_MS}ms`),
    )
    .option("--batch <n>", "operations in a block", wholeNumber(1, MAX_BATCH), DEFAULT_BATCH)
    .option("--size <bytes>", "each operation", size, DEFAULT_OPERATION_BYTES)
    .option(
      "--inflight <n>",
      `outstanding operations (default: ${DEFAULT_BATCHES_IN_FLIGHT} batches)`,
      wholeNumber(1),
    )
    .addOption(
      new Option("--signatures <scheme>", "real signatures are far slower")
        .choices(SIGNATURE_SCHEMES).default("stand-in"),
    )
    .option("--json", "print JSON")
    .action(run);
}

/** An empty list is allowed, so that a script can loop over fault counts from none. */
function faultyList(text: string, earlier: readonly string[] = []): string[] {
  return text === "" ? [...earlier] : list(text, earlier);
}

function faultyOf({ faulty = [], replicas }: Flags): number[] {
  for (const id of faulty) {
    const isMember = /^\d+$/.test(id) && Number(id) < replicas;
    demand(isMember, `--faulty names replica ${id}; give ids from 0 to ${replicas - 1}`);
  }
  const ids = faulty.map(Number);
  demand(new Set(ids).size === ids.length, "--faulty names a replica twice; give each id once");
  demand(
    ids.length <= maxFaulty(replicas),
    `${replicas} replicas tolerate ${maxFaulty(replicas)} faulty, and --faulty names ` +
      `${ids.length}; name fewer, or give --replicas ${3 * ids.length + 1}`,
  );
  return ids;
}

function checkRun({ batch, size, inflight = 0, gstView = 0, faultsFrom, views }: Flags): void {
  // Each operation follows its length, of up to three bytes.
  const mostOperations = Math.floor((MAX_REQUEST_BYTES - KIB) / (size + 3));
  demand(
    batch <= mostOperations,
    `${batch} operations of ${size} bytes do not fit one request; give --batch ${mostOperations}`,
  );
  const mostInflight = MAX_BATCHES_IN_FLIGHT * batch;
  demand(
    inflight <= mostInflight,
    `--inflight is over ${MAX_BATCHES_IN_FLIGHT} batches; give ${mostInflight} or less`,
  );
  const mostViews = Math.floor(MAX_OPERATIONS / batch);
  demand(
    faultsFrom + views <= mostViews,
    `with batches of ${batch} a run fits ${mostViews} views; lower --views or --batch`,
  );
  demand(
    gstView <= faultsFrom + views,
    `the run ends at view ${faultsFrom + views}, before GST; lower --gst-view or raise --views`,
  );
}

async function run(flags: Flags): Promise<void> {
  const faulty = faultyOf(flags);
  checkRun(flags);
  demand(!flags.twoPhases || flags.protocol === "fast", "--two-phases needs --protocol fast");
  if (flags.behaviour && faulty.length === 0) {
    note(`swle: no replica will ${flags.behaviour}, since --faulty names none`);
  }
  let shownAtMs = performance.now();
  const { figures } = simulate({
    ...flags,
    // Format 1 is what the published figures and their traces were made with.
    protocol: flags.protocol === "basic" ? undefined : flags.protocol,
    faulty,
    timeoutMs: flags.timeout,
    operationBytes: flags.size,
    onView(view) {
      if (performance.now() - shownAtMs < PROGRESS_EVERY_MS) return;
      shownAtMs = performance.now();
      note(`view ${formatCount(view)} of ${formatCount(flags.faultsFrom + flags.views)}`);
    },
  });
  const { replicas, election, protocol, seed } = flags;
  const behaviour = faulty.length > 0 ? flags.behaviour ?? "stall" : null;
  const setup = { replicas, election, protocol, faulty, behaviour, seed };
  await printResult(flags, { ...setup, ...figures }, formatFigures(figures));
  const [first] = figures.violations;
  if (!first) return;
  note(`swle: seed ${seed} fails the ${first.check} check: ${first.message}`);
  note(`replay it with: swle ${Deno.args.join(" ")}`);
  Deno.exitCode = 1;
}

function formatFigures(figures: Figures): string {
  const { views, gamma, recoveryBoundViews: bound } = figures;
  const share = (count: number) =>
    `${formatCount(count)} (${(100 * count / Math.max(1, views)).toFixed(2)}%)`;
  const latencies = Object.entries(figures.latencyMs)
    .map(([name, ms]) => `${name} ${ms.toFixed(1)} ms`);
  const limit = bound === null ? "there is no bound" : `the bound is ${formatCount(bound)}`;
  const isStandIn = figures.signatures === "stand-in";
  return formatTable([
    ["Views", `${formatCount(views)} in ${(figures.durationMs / 1000).toFixed(1)} simulated s`],
    ["Faulty leader", share(figures.faultyLeaderViews)],
    ["Timed out", share(figures.timedOutViews)],
    ["  correct leader", `${formatCount(figures.correctLeaderTimeouts)} after GST`],
    ["Committed", plural(figures.committedBlocks, "block")],
    ["Throughput", `${formatCount(figures.throughput)} operations a simulated second`],
    ["Latency", latencies.join(", ")],
    ["Views led", figures.leaderViews.join(" ")],
    ["Recovery", `${plural(figures.recoveryViews, "view")} after GST; ${limit}`],
    [
      "γ-Guarantee",
      `${gamma.verdict}: least ${gamma.least.toFixed(3)}, mean ${gamma.mean.toFixed(3)}, ` +
      `required ${gamma.required.toFixed(3)}`,
    ],
    ["Safety violations", formatCount(figures.safetyViolations)],
    ["Signatures", isStandIn ? "a stand-in; --signatures ed25519 uses real ones" : "Ed25519"],
    ["Trace", figures.traceHash],
  ]);
}
