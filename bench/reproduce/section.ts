import type { Figures, SimulationOptions } from "../../sim/simulate.ts";

/** What is kept of one simulation. */
export interface Run {
  readonly figures: Figures;
  /** Who led each measured view. */
  readonly leaders: readonly number[];
  /** The places in `leaders` of the views that timed out. */
  readonly timeouts: readonly number[];
}

export type Results = (options: SimulationOptions) => Run;

/** One part of the report: the simulations that it needs, and what it makes of them. */
export interface Section {
  readonly title: string;
  readonly runs: readonly SimulationOptions[];
  render(results: Results): string;
}

/** The size of a reproduction. */
export interface Scale {
  /** Shrinks a count of views. */
  views(full: number): number;
  /** The cluster sizes for the fault-free runs. */
  readonly sizes: readonly number[];
}

export const FULL: Scale = { views: (full) => full, sizes: [16, 64, 100] };
/** Shows that everything runs. Its figures mean nothing. */
export const QUICK: Scale = { views: (full) => Math.ceil(full / 500), sizes: [7, 16] };

/** Counts of views do not depend on what the blocks hold, and tiny blocks run twice as fast. */
export const TINY_BLOCKS = { batch: 1, operationBytes: 16 } as const;

/** Colours that stay apart for the common kinds of colour blindness. */
export const POLICY_COLOURS: Readonly<Record<string, string>> = {
  "swle": "#0072b2",
  "swle-paper": "#56b4e9",
  "abse": "#e69f00",
  "carousel": "#009e73",
  "round-robin": "#8c8c8c",
};
export const COMPARED: readonly string[] = Object.keys(POLICY_COLOURS);

export function faultyShare({ figures }: Run): number {
  return figures.faultyLeaderViews / figures.views;
}
