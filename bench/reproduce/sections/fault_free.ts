import type { SimulationOptions } from "../../../sim/simulate.ts";
import { count, grid, kilo, table } from "../html.ts";
import { linePlot } from "../plots.ts";
import type { Scale, Section } from "../section.ts";

const POLICIES = ["round-robin", "abse", "swle-paper", "swle"];
const WORKLOADS = [[128, 400], [128, 800], [1024, 400], [1024, 800]] as const;
const BATCHES_IN_FLIGHT = [0.25, 1, 2, 3, 5];
/** Thousands of operations a second that the paper reports for SWLE, by n. */
const PAPER_THROUGHPUT: Readonly<Record<number, string>> = {
  16: "38.8",
  64: "31.3, 4% under round-robin",
  100: "7% under round-robin",
};

export function curves(scale: Scale): Section {
  const curve = (operationBytes: number, batch: number, election: string): SimulationOptions[] =>
    BATCHES_IN_FLIGHT.map((batches) => ({
      replicas: 4,
      faultsFrom: scale.views(8),
      views: scale.views(40),
      election,
      operationBytes,
      batch,
      inflight: batches * batch,
    }));
  return {
    title: "Throughput and latency",
    runs: WORKLOADS.flatMap(([bytes, batch]) => POLICIES.flatMap((it) => curve(bytes, batch, it))),
    render: (results) =>
      `<p>Four replicas and no faults, as in the paper, with more and more operations outstanding.
      The paper's peak is about 72 thousand operations a second at 128 bytes and batches of 800, with
      its three elections within 1%. Simulated time charges nothing for an election's own work,
      so the lines of elections that choose the same leaders coincide.</p>` +
      grid(WORKLOADS.map(([bytes, batch]) =>
        linePlot(
          `${count(bytes)} bytes, batches of ${batch}`,
          "Thousand operations a simulated second",
          "Mean latency, ms",
          POLICIES.map((policy) => ({
            policy,
            points: curve(bytes, batch, policy).map(results)
              .map(({ figures }) => [figures.throughput / 1000, figures.latencyMs.mean]),
          })),
        )
      )),
  };
}

export function sizes(scale: Scale): Section {
  // A view costs the simulator n² steps.
  const viewsAt = (replicas: number) => scale.views(replicas > 16 ? 25 : 160);
  const runOf = (replicas: number, election: string): SimulationOptions => ({
    replicas,
    faultsFrom: scale.views(3),
    views: viewsAt(replicas),
    election,
  });
  return {
    title: "Cluster size",
    runs: scale.sizes.flatMap((replicas) => POLICIES.map((it) => runOf(replicas, it))),
    render: (results) =>
      `<p>Thousand operations a simulated second with no faults. The fall with n is the time that a
      replica takes to send a request to all others at 5 Gbit/s. What an election costs in CPU does
      not show here; it is measured on the real code below.</p>` +
      table(
        ["Replicas", "Views", ...POLICIES, "The paper's SWLE"],
        scale.sizes.map((replicas) => [
          `${replicas}`,
          `${viewsAt(replicas)}`,
          ...POLICIES.map((it) => kilo(results(runOf(replicas, it)).figures.throughput)),
          PAPER_THROUGHPUT[replicas] ?? "",
        ]),
      ),
  };
}
