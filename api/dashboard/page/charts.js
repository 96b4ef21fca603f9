// Throughput and latency. Every drawing on the page spans the same seconds.

/** @import { Picture, Second } from "../picture.ts" */

import { html, svg } from "./dom.js";
import { number, span } from "./words.js";

/** The stretch that the large figures average over. */
const RECENT_SECONDS = 3;
export const PLOT_HEIGHT = 100;

/**
 * A drawing that stretches to its box, with one unit of width a second.
 * @type {(seconds: number, label: string, ...shapes: Element[]) => Element}
 */
export const plot = (seconds, label, ...shapes) =>
  svg("svg", {
    viewBox: `0 0 ${seconds} ${PLOT_HEIGHT}`,
    preserveAspectRatio: "none",
    role: "img",
    "aria-label": label,
  }, ...shapes);

/**
 * A line over a filled area, broken where a value is `NaN`.
 * @type {(values: number[], top: number) => Element[]}
 */
export function area(values, top) {
  let [line, fill] = ["", ""];
  values.forEach((value, x) => {
    if (Number.isNaN(value)) return;
    const y = (PLOT_HEIGHT * (1 - value / top)).toFixed(1);
    const isFirst = Number.isNaN(values[x - 1] ?? NaN);
    const isLast = Number.isNaN(values[x + 1] ?? NaN);
    const step = `L${x + 0.5} ${y}${isLast ? `H${x + 1}` : ""}`;
    line += (isFirst ? `M${x} ${y}` : "") + step;
    fill += (isFirst ? `M${x} ${PLOT_HEIGHT}V${y}` : "") + step +
      (isLast ? `V${PLOT_HEIGHT}Z` : "");
  });
  return [svg("path", { class: "fill", d: fill }), svg("path", { class: "line", d: line })];
}

/** @param {number} value */
function roundUp(value) {
  const unit = 10 ** Math.floor(Math.log10(value));
  return unit * ([1, 1.5, 2, 3, 5].find((step) => step * unit >= value) ?? 10);
}

/**
 * @typedef {object} Measure A quotient of two sums over seconds.
 * @property {string} title
 * @property {string} unit
 * @property {(second: Second) => number} amount
 * @property {(second: Second) => number} per
 */

/** @type {Measure[]} */
const MEASURES = [
  { title: "Throughput", unit: "ops/s", amount: (s) => s.operations, per: () => 1 },
  { title: "Latency here", unit: "ms", amount: (s) => s.answerMs, per: (s) => s.answers },
  { title: "View time", unit: "ms", amount: (s) => s.viewMs, per: (s) => s.views },
];

/** @param {Picture} picture */
export function charts({ past }) {
  // The running second would read as a fall.
  const seconds = past.seconds.slice(0, -1);
  const recent = seconds.slice(-RECENT_SECONDS).filter((second) => second !== null);
  return MEASURES.map(({ title, unit, amount, per }) => {
    const values = seconds.map((second) => second ? amount(second) / per(second) : NaN);
    const top = roundUp(Math.max(1, ...values.filter(Number.isFinite)));
    const now = recent.reduce((sum, second) => sum + amount(second), 0) /
      recent.reduce((sum, second) => sum + per(second), 0);
    const figure = Number.isNaN(now)
      ? html("p", { class: "none" }, "none lately")
      : html("p", {}, html("b", {}, number(now)), ` ${unit}`);
    return html(
      "section",
      { class: "chart" },
      html("div", { class: "heading" }, html("h2", {}, title), figure),
      html("small", {}, values.some((value) => value > 0) ? `${number(top)} ${unit}` : "\u00a0"),
      plot(values.length, `${title} over time`, ...area(values, top)),
      html(
        "div",
        { class: "axis" },
        html("small", {}, `${span(values.length)} ago`),
        html("small", {}, "now"),
      ),
    );
  });
}
