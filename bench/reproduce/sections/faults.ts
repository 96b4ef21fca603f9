// The paper's three fault cases, and the five faults that it leaves out.

import type { SimulationOptions } from "../../../sim/simulate.ts";
import { count, kilo, percent, table } from "../html.ts";
import { barPlot, timeline } from "../plots.ts";
import { COMPARED, faultyShare, type Results, type Scale, type Section } from "../section.ts";

interface Case {
  readonly name: string;
  readonly faults: Required<Pick<SimulationOptions, "faulty" | "behaviour">>;
  /** What the paper reports, by policy: faulty leaders, thousands of operations a second, ms. */
  readonly paper: Readonly<Record<string, readonly [string, string, string]>>;
  /** Its throughput gain over round-robin. */
  readonly gain?: string;
}

const CASES: readonly Case[] = [
  {
    name: "1 staller",
    faults: { faulty: [3], behaviour: "stall" },
    paper: {
      "swle-paper": ["under 2%", "5.3", "232"],
      "abse": ["over 6%", "1.26", "960"],
      "round-robin": ["over 6%", "1.26", "960"],
    },
    gain: "4.2×",
  },
  {
    name: "3 stallers",
    faults: { faulty: [3, 8, 13], behaviour: "stall" },
    paper: {
      "swle-paper": ["7.5%", "1.1", "1,100"],
      "abse": ["about 19%", "0.33", "3,700"],
      "round-robin": ["about 19%", "0.33", "3,700"],
    },
    gain: "3.3×",
  },
  {
    name: "3 crashed",
    faults: { faulty: [3, 8, 13], behaviour: "crash" },
    paper: { "swle-paper": ["2.8%", "4.5", "265"], "abse": ["about 0.3%", "11.3", "107"] },
  },
  { name: "5 stallers", faults: { faulty: [1, 3, 8, 11, 13], behaviour: "stall" }, paper: {} },
];

function runOf(scale: Scale, { faults }: Case, election: string): SimulationOptions {
  return { views: scale.views(2000), election, ...faults };
}

export function mainPlot(scale: Scale, results: Results): string {
  const run = (group: number, policy: string) => results(runOf(scale, CASES[group]!, policy));
  const title = `Five elections under faults: 16 replicas, ${count(scale.views(2000))} views`;
  return barPlot(title, CASES.map(({ name }) => name), COMPARED, [
    {
      title: "Views with a faulty leader",
      value: (group, policy) => faultyShare(run(group, policy)),
      label: percent,
    },
    {
      title: "Thousand operations a simulated second",
      value: (group, policy) => run(group, policy).figures.throughput,
      label: kilo,
    },
  ]);
}

function comparison(scale: Scale, results: Results, each: Case): string {
  const baseline = results(runOf(scale, each, "round-robin")).figures.throughput;
  const rows = COMPARED.map((policy) => {
    const run = results(runOf(scale, each, policy));
    const { throughput, latencyMs, timedOutViews, views } = run.figures;
    const [share, speed, latency] = each.paper[policy] ?? [];
    const beside = (ours: string, paper?: string) => paper ? `${ours} <i>(${paper})</i>` : ours;
    const gain = baseline > 0 ? `${(throughput / baseline).toFixed(1)}×` : "";
    return [
      policy,
      beside(percent(faultyShare(run)), share),
      percent(timedOutViews / views),
      beside(kilo(throughput), speed),
      beside(gain, policy === "swle-paper" ? each.gain : undefined),
      beside(count(latencyMs.mean), latency),
    ];
  });
  const head = ["Faulty leader", "Timed out", "Thousand op/s", "Gain", "Mean latency, ms"];
  return `<h3>${each.name}, at ${each.faults.faulty.join(", ")}</h3>` +
    table(["Policy", ...head], rows);
}

function losses(scale: Scale, results: Results): string {
  const items = CASES.flatMap((each) => {
    const ours = results(runOf(scale, each, "swle"));
    return COMPARED.flatMap((policy) => {
      const theirs = results(runOf(scale, each, policy));
      if (faultyShare(theirs) >= faultyShare(ours)) return [];
      return `<li>${each.name}: ${policy} has faulty leaders in ${percent(faultyShare(theirs))} ` +
        `of views against ${percent(faultyShare(ours))}, and ${kilo(theirs.figures.throughput)} ` +
        `thousand operations a second against ${kilo(ours.figures.throughput)}.</li>`;
    });
  });
  return `<h3>Where swle loses</h3><ul>${items.join("")}<li>After a bad network its bound on
    recovery is about 16 times that of swle-paper, and round-robin needs no recovery.</li></ul>`;
}

export function faults(scale: Scale): Section {
  return {
    title: "Faulty leaders",
    runs: CASES.flatMap((each) => COMPARED.map((policy) => runOf(scale, each, policy))),
    render: (results) =>
      `<p>16 replicas for ${count(scale.views(2000))} views, with a timeout of 1.5 s and batches of
      400 operations of 128 bytes. A staller votes at once, backs its accomplices and proposes
      nothing. The paper's figures are <i>(in brackets)</i>; gain is throughput over
      round-robin's.</p>` + mainPlot(scale, results) + losses(scale, results) +
      CASES.map((each) => comparison(scale, results, each)).join(""),
  };
}

export function timelines(scale: Scale): Section {
  const shown = CASES[1]!;
  return {
    title: "Who led each view",
    runs: COMPARED.map((policy) => runOf(scale, shown, policy)),
    render: (results) =>
      `<p>With three stallers. Each row is a replica and each mark a view that it led, red if the
      view timed out.</p>` +
      COMPARED.map((policy) =>
        timeline(policy, results(runOf(scale, shown, policy)), shown.faults.faulty)
      ).join(""),
  };
}
