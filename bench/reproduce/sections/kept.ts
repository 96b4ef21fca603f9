// The throughput that each election keeps under each behaviour.

import { type Behaviour, BEHAVIOURS } from "../../../sim/faults/behaviours.ts";
import type { SimulationOptions } from "../../../sim/simulate.ts";
import { count, percent, table } from "../html.ts";
import { dotPlot } from "../plots.ts";
import { COMPARED, faultyShare, type Results, type Scale, type Section } from "../section.ts";

const REPLICAS = 7;
const FAULTY = [2, 5];
/** Finding a fault out is a cost that `swle` pays once, as ABSE does for a crash. */
const LONG_VIEWS = 10_000;
/** All other costs recur every Θ views or sooner, so a shorter run shows about the same share. */
const SHORT_VIEWS = 600;
const HEALTHY_VIEWS = 500;
/** Adjacent replicas inherit each other's turns. */
const ELSEWHERE: readonly SimulationOptions[] = [
  { faulty: [0, 1], seed: 2 },
  { faulty: FAULTY, protocol: "fast" },
  { faulty: [3, 6], seed: 3, protocol: "fast" },
];

function runOf(scale: Scale, election: string, behaviour?: Behaviour): SimulationOptions {
  const common = { replicas: REPLICAS, election };
  if (!behaviour) return { views: scale.views(HEALTHY_VIEWS), ...common };
  const isLong = election === "swle" || (election === "abse" && behaviour === "crash");
  const views = scale.views(isLong ? LONG_VIEWS : SHORT_VIEWS);
  return { views, ...common, faulty: FAULTY, behaviour };
}

/** Of a healthy cluster under the same election. */
function share(results: Results, scale: Scale, election: string, behaviour: Behaviour): number {
  const [faulty, healthy] = [behaviour, undefined].map((it) => results(runOf(scale, election, it)));
  return faulty!.figures.throughput / healthy!.figures.throughput;
}

export function keptPlot(scale: Scale, results: Results): string {
  return dotPlot(
    `Throughput kept with ${FAULTY.length} of ${REPLICAS} replicas faulty, simulated`,
    BEHAVIOURS,
    COMPARED,
    (row, election) => share(results, scale, election, BEHAVIOURS[row]!),
  );
}

export function kept(scale: Scale): Section {
  return {
    title: "Throughput kept under each behaviour",
    runs: [undefined, ...BEHAVIOURS].flatMap((it) => COMPARED.map((by) => runOf(scale, by, it))),
    render: (results) =>
      `<p>Replicas ${FAULTY.join(" and ")} of ${REPLICAS} are faulty. Runs of swle, and that of ABSE
      with a crash, last ${count(scale.views(LONG_VIEWS))} views, and the others
      ${count(scale.views(SHORT_VIEWS))}. Each cell has the share of a healthy cluster's throughput,
      then the share of views with a faulty leader.</p>` + keptPlot(scale, results) + table(
        ["Behaviour", ...COMPARED, "Correct leaders timed out"],
        BEHAVIOURS.map((behaviour) => {
          const runs = COMPARED.map((election) => results(runOf(scale, election, behaviour)));
          const cells = COMPARED.map((election, i) =>
            `${percent(share(results, scale, election, behaviour))} · ${
              percent(faultyShare(runs[i]!))
            }`
          );
          const blamed = runs.reduce((sum, run) => sum + run.figures.correctLeaderTimeouts, 0);
          return [behaviour, ...cells, count(blamed)];
        }),
      ),
  };
}

export function keptElsewhere(scale: Scale): Section {
  const faultyRun = (setting: SimulationOptions, behaviour: Behaviour) => ({
    ...runOf(scale, "swle", behaviour),
    ...setting,
  });
  const healthyRuns = ({ faulty: _, ...setting }: SimulationOptions): SimulationOptions[] => {
    const run = { ...runOf(scale, "swle"), ...setting };
    return setting.protocol === "fast" ? [{ ...run, twoPhases: true }, run] : [run];
  };
  const titles = ELSEWHERE.map(({ protocol = "basic", faulty, seed = 1 }) =>
    `${protocol}, replicas ${faulty!.join(" and ")}, seed ${seed}`
  );
  return {
    title: "Throughput kept by swle in other settings",
    runs: ELSEWHERE.flatMap((setting) => [
      ...healthyRuns(setting),
      ...BEHAVIOURS.map((behaviour) => faultyRun(setting, behaviour)),
    ]),
    render(results) {
      const rate = (options: SimulationOptions) => results(options).figures.throughput;
      const cell = (setting: SimulationOptions, behaviour: Behaviour) =>
        healthyRuns(setting).map((run) => percent(rate(faultyRun(setting, behaviour)) / rate(run)))
          .join(" · ");
      return `<p>A faulty replica can always deny the commit in one phase. So under the fast protocol
      a cell has the share of a healthy cluster that takes two phases, then of one that takes one.</p>` +
        table(
          ["Behaviour", ...titles],
          BEHAVIOURS.map((behaviour) => [behaviour, ...ELSEWHERE.map((it) => cell(it, behaviour))]),
        );
    },
  };
}
