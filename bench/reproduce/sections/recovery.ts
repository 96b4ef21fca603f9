import type { SimulationOptions } from "../../../sim/simulate.ts";
import { count, grid, table } from "../html.ts";
import { linePlot } from "../plots.ts";
import { type Run, type Scale, type Section, TINY_BLOCKS } from "../section.ts";

const BAD_VIEWS = [250, 1000, 2000, 4000];
/** How long each policy is watched after GST, given the length of the bad period. */
const WATCHED_VIEWS: Readonly<Record<string, (badViews: number) => number>> = {
  "abse": (badViews) => 3 * badViews,
  "swle-paper": () => 500,
  "swle": (badViews) => badViews < 2000 ? 1500 : 5000,
};
const POLICIES = Object.keys(WATCHED_VIEWS);

function describe({ figures: { recoveryViews, gamma } }: Run): string {
  return gamma.verdict === "undecided" ? `over ${count(recoveryViews)}` : count(recoveryViews);
}

export function recovery(scale: Scale): Section {
  // Slow leaders earn no strikes, so they hold the victims' turns for as long as those are barred.
  const runOf = (election: string, badViews: number): SimulationOptions => ({
    ...TINY_BLOCKS,
    replicas: 4,
    faulty: [2],
    behaviour: "slow",
    election,
    gstView: scale.views(badViews),
    views: scale.views(badViews + WATCHED_VIEWS[election]!(badViews)),
  });
  return {
    title: "Recovery after GST",
    runs: POLICIES.flatMap((policy) => BAD_VIEWS.map((views) => runOf(policy, views))),
    render(results) {
      const boundOf = (policy: string) => {
        const bound = results(runOf(policy, BAD_VIEWS[0]!)).figures.recoveryBoundViews;
        return bound === null ? "none" : count(bound);
      };
      const lines = POLICIES.map((policy) => ({
        policy,
        points: BAD_VIEWS.map((views) =>
          [scale.views(views), results(runOf(policy, views)).figures.recoveryViews] as const
        ),
      }));
      const rows = BAD_VIEWS.map((views) => [
        count(scale.views(views)),
        ...POLICIES.map((policy) => describe(results(runOf(policy, views)))),
      ]);
      return `<p>Four replicas, one faulty. Until GST an adversary holds back the proposals and votes
        of a correct replica, so that it is barred and the faulty one inherits its turns. Recovery
        ends at the view after which every n views in a row include n − f with a correct leader.
        Under swle that takes what is left of the victim's probation, which depends on where GST falls.</p>` +
        grid([
          linePlot("Views to recover", "Views before GST", "Views after GST", lines),
          table(["Views before GST", ...POLICIES], [...rows, ["Bound", ...POLICIES.map(boundOf)]]),
        ]);
    },
  };
}
