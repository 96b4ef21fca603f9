// The shares of views that the policies are held to, wherever the faulty replicas sit.

import type { Behaviour } from "../../../sim/faults/behaviours.ts";
import type { SimulationOptions } from "../../../sim/simulate.ts";
import { against, count, percent, table } from "../html.ts";
import { faultyShare, type Scale, type Section, TINY_BLOCKS } from "../section.ts";

/** Adjacent replicas inherit each other's turns, which is the hardest case. */
const PLACEMENTS = [[0, 1, 2], [6, 7, 15]];

interface Target {
  readonly name: string;
  readonly options: SimulationOptions;
  readonly most: number;
}

function target(election: string, behaviour: Behaviour, most: number, rest: SimulationOptions) {
  const { replicas = 16, faulty, views, faultsFrom } = rest;
  const start = faultsFrom ? `, after ${count(faultsFrom)} healthy` : "";
  const name = `${election}, n = ${replicas}, ${behaviour} at ${faulty!.join(", ")}, ` +
    `${count(views!)} views${start}`;
  return { name, options: { ...TINY_BLOCKS, election, behaviour, ...rest }, most };
}

function sectionOf(title: string, introduction: string, targets: readonly Target[]): Section {
  return {
    title,
    runs: targets.map(({ options }) => options),
    render: (results) =>
      `<p>${introduction}</p>` + table(
        ["Run", "Faulty leader", "Timed out", "Target"],
        targets.map(({ name, options, most }) => {
          const run = results(options);
          const shares = [faultyShare(run), run.figures.timedOutViews / run.figures.views];
          // A sleeper is meant to lead its good turns.
          const judged = options.behaviour === "sleeper" ? 1 : 0;
          const cells = shares.map((it, i) => i === judged ? against(it, most) : percent(it));
          return [name, ...cells, `${judged ? "timeouts " : ""}at most ${100 * most}%`];
        }),
      ),
  };
}

const FAILING: readonly Behaviour[] = ["stall", "late-stall", "crash"];

export function placements(scale: Scale): Section {
  const views = scale.views(2000);
  return sectionOf("Placement", "Other places in the order for the faulty replicas.", [
    ...PLACEMENTS.flatMap((faulty) =>
      FAILING.map((behaviour) => target("swle", behaviour, 0.02, { faulty, views }))
    ),
    ...FAILING.map((it, id) => target("swle", it, 0.01, { replicas: 4, faulty: [id], views })),
    ...PLACEMENTS.map((faulty) => target("swle-paper", "stall", 0.075, { faulty, views })),
    target("swle-paper", "late-stall", 0.075, { faulty: PLACEMENTS[0], views }),
  ]);
}

export function longRuns(scale: Scale): Section {
  const long = { faulty: PLACEMENTS[0], views: scale.views(20_000) };
  const small = { replicas: 4, faulty: [1] };
  const late = { ...small, views: scale.views(2000), faultsFrom: scale.views(50_000) };
  return sectionOf("Long runs", "Probation lengthens, so the cost of a fault falls with time.", [
    target("swle", "crash", 0.01, late),
    target("swle", "sleeper", 0.01, { ...long, ...small }),
    ...FAILING.map((behaviour) => target("swle", behaviour, 0.005, long)),
    target("swle", "sleeper", 0.01, long),
  ]);
}
