// `deno task reproduce`: runs the paper's evaluation in the simulator, and writes a report.

import { parseArgs } from "node:util";
import { messageOf } from "../../core/errors.ts";
import { simulate, type SimulationOptions } from "../../sim/simulate.ts";
import { CPU_POLICIES, CPU_SIZES, describeCost, measureCpu } from "./cpu.ts";
import { count, page, table } from "./html.ts";
import { Notebook } from "./notebook.ts";
import { FULL, QUICK, type Run, type Scale } from "./section.ts";
import { curves, sizes } from "./sections/fault_free.ts";
import { faults, mainPlot, timelines } from "./sections/faults.ts";
import { recovery } from "./sections/recovery.ts";
import { kept, keptElsewhere, keptPlot } from "./sections/kept.ts";
import { longRuns, placements } from "./sections/targets.ts";

const USAGE = `Usage: deno task reproduce [--out DIR] [--long | --kept] [--quick] [--resume]

Writes DIR/report.html, its plots DIR/kept.svg and DIR/faults.svg, and DIR/results.json.

  --out DIR  where to write (default: dist/reproduce)
  --long     add other placements and the fast protocol, and the runs of 20,000 views and more
  --kept     only the throughput that is kept under each behaviour
  --quick    a few views of each run, to see that it works
  --resume   keep the results in DIR/results.json, and run only what is missing`;

const OPTIONS = {
  out: { type: "string", default: "dist/reproduce" },
  long: { type: "boolean" },
  kept: { type: "boolean" },
  quick: { type: "boolean" },
  resume: { type: "boolean" },
  help: { type: "boolean", short: "h" },
} as const;

const USUAL = [kept, faults, timelines, recovery, placements, curves, sizes];
const EXTENTS = { kept: [kept], usual: USUAL, long: [...USUAL, keptElsewhere, longRuns] };
type Extent = keyof typeof EXTENTS;

function run(options: SimulationOptions): Run {
  const { figures, timeline } = simulate(options);
  const timeouts = [...timeline.keys()].filter((index) => timeline[index]!.timedOut);
  return { figures, leaders: timeline.map(({ leader }) => leader), timeouts };
}

/** The command that repeats a run. */
function commandOf({ operationBytes: size, ...rest }: SimulationOptions): string {
  const flags = Object.entries({ ...rest, size }).filter(([, value]) => `${value ?? ""}` !== "")
    .flatMap(([name, value]) => {
      const flag = `--${name.replace(/[A-Z]/g, "-$&").toLowerCase()}`;
      return value === true ? [flag] : [flag, value];
    });
  return `swle simulate ${flags.join(" ")}`;
}

function cpuSection(scale: Scale, notebook: Notebook): { title: string; html: string } {
  const rounds = scale === QUICK ? 1 : undefined;
  const rows = CPU_SIZES.slice(0, scale === QUICK ? 1 : undefined).map((replicas) => {
    console.error(`CPU time on the real code, ${replicas} replicas`);
    const costs = notebook.get({ cpu: replicas, rounds }, () => measureCpu(replicas, { rounds }));
    return [`${replicas}`, ...costs.map(describeCost)];
  });
  const html =
    `<p>Measured, not simulated: this machine's CPU time for one view at one replica, with
    Ed25519 signatures and full batches, without sockets or SQLite. The ratios are to round-robin, as
    the median and quartiles of alternating rounds. Round-robin carries ballots here too, so they
    show the cost of the election's own logic.</p>` + table(["Replicas", ...CPU_POLICIES], rows);
  return { title: "CPU cost on the real code", html };
}

function introduction(scale: Scale, runs: number, failures: readonly string[]): string {
  const warnings = [
    ...scale === QUICK ? ["A quick run: its figures mean nothing."] : [],
    ...failures,
  ];
  return `<p><code>swle-paper</code> is the election of Liu et al., "Reputation-Based Leader Election
    under Partial Synchrony"; <code>swle</code>, the default, adds probation, presence and pace. All
    figures but those of CPU cost are in <b>simulated time</b>, from the replicas that ship, with a stand-in
    for signatures. ${count(runs - failures.length)} of ${count(runs)} runs passed the checks of
    safety and progress.</p>` + warnings.map((it) => `<p class="warning">${it}</p>`).join("");
}

function reproduce(out: string, scale: Scale, extent: Extent, notebook: Notebook): number {
  const sections = EXTENTS[extent].map((part) => part(scale));
  const isWhole = extent !== "kept";
  const results = (options: SimulationOptions) => notebook.get(options, () => run(options));
  const runs = new Map(sections.flatMap(({ runs }) => runs).map((it) => [commandOf(it), it]));
  const failures: string[] = [];
  let done = 0;
  for (const [command, options] of runs) {
    console.error(`[${++done}/${runs.size}] ${command}`);
    const [violation] = results(options).figures.violations;
    if (violation) failures.push(`${command} fails: ${violation.message}`);
  }
  const parts = sections.map((section) => ({ ...section, html: section.render(results) }));
  const report = page(
    "Sliding Window Leader Election, reproduced",
    introduction(scale, runs.size, failures),
    isWhole ? [...parts, cpuSection(scale, notebook)] : parts,
  );
  Deno.writeTextFileSync(`${out}/kept.svg`, keptPlot(scale, results));
  if (isWhole) Deno.writeTextFileSync(`${out}/faults.svg`, mainPlot(scale, results));
  Deno.writeTextFileSync(`${out}/report.html`, report);
  for (const failure of failures) console.error(failure);
  console.log(`${out}/report.html`);
  return failures.length === 0 ? 0 : 1;
}

function main(args: string[]): number {
  let start: () => number;
  try {
    const { out, long, kept, quick, resume, help } = parseArgs({ args, options: OPTIONS }).values;
    if (help) return console.log(USAGE), 0;
    if (long && kept) throw new Error("--long and --kept exclude each other");
    Deno.mkdirSync(out, { recursive: true });
    const notebook = new Notebook(`${out}/results.json`, resume ?? false);
    const scale = quick ? QUICK : FULL;
    start = () => reproduce(out, scale, kept ? "kept" : long ? "long" : "usual", notebook);
  } catch (error) {
    console.error(`reproduce: ${messageOf(error).split(". ")[0]}; see deno task reproduce --help`);
    return 2;
  }
  return start();
}

if (import.meta.main) Deno.exit(main(Deno.args.filter((arg) => arg !== "--")));
