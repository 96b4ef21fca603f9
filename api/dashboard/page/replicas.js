// A row a replica: its link, its standing, the views that it led and its reputation. Rows tell
// replicas apart where a hundred colours could not.

/** @import { Picture } from "../picture.ts" */

import { area, plot, PLOT_HEIGHT } from "./charts.js";
import { html, svg } from "./dom.js";
import { troubleOf } from "./standing.js";
import { number, span } from "./words.js";

const MAX_ROOMY_ROWS = 10;

/** The bits of `Mark` in picture.ts, in drawing order. Shapes differ, so colour is not needed. */
const MARKS = [
  { name: "passed-over", bit: 8, top: 70, height: 10, width: 0.5 },
  { name: "led", bit: 1, top: 55, height: 35, width: 0.8 },
  { name: "stood-in", bit: 2, top: 25, height: 25, width: 0.8 },
  { name: "timed-out", bit: 4, top: 0, height: 100, width: 0.8 },
];

/** @type {Record<string, string>} */
const LINKS = {
  up: "Up",
  syncing: "Syncing",
  silent: "Silent",
  down: "Down",
  unknown: "Connecting",
};

/** @type {(picture: Picture, id: number) => Element} */
function lane({ past: { seconds } }, id) {
  if (!seconds.some((second) => second?.marks)) return html("span", { class: "none" }, "None");
  const shapes = MARKS.map(({ name, bit, top, height, width }) => {
    const bars = seconds.map((second, x) =>
      (second?.marks?.[id] ?? 0) & bit ? `M${x} ${top}h${width}v${height}h${-width}z` : ""
    );
    return svg("path", { class: name, d: bars.join("") });
  });
  return plot(seconds.length, `Views of replica ${id} over time`, ...shapes);
}

/** @type {(picture: Picture, id: number, top: number) => Element} */
function reputation({ past: { seconds }, bar }, id, top) {
  let score = NaN;
  const scores = seconds.map((second) => score = second?.scores?.[id] ?? score);
  const y = PLOT_HEIGHT * (1 - bar / top);
  return plot(
    seconds.length,
    `Reputation of replica ${id} over time`,
    svg("path", { class: "bar", d: `M0 ${y}H${seconds.length}` }),
    ...area(scores, top),
  );
}

/** @type {(picture: Picture, id: number, top: number) => Element} */
function row(picture, id, top) {
  const { status, past } = picture;
  const peer = status.peers.find((peer) => peer.id === id);
  const isSelf = id === status.id;
  const link = isSelf ? "up" : peer?.state ?? "unknown";
  const trouble = troubleOf(picture, id);
  const isTroubled = trouble !== undefined && !trouble.isOver;
  const standing = status.equivocators.includes(id) ? "Equivocated" : trouble?.label ?? "Eligible";
  const hasScores = status.election !== "round-robin";
  return html(
    "tr",
    { class: isTroubled ? "troubled" : undefined },
    html("th", { scope: "row" }, String(id)),
    html(
      "td",
      { class: `link ${link}`, title: peer?.reason },
      isSelf ? "This one" : LINKS[link],
    ),
    html("td", { class: "height" }, number((isSelf ? status : peer)?.height ?? 0)),
    html("td", { class: standing === "Eligible" ? "standing" : "standing noted" }, standing),
    html("td", { class: "lane" }, lane(picture, id)),
    html("td", { class: "reputation" }, hasScores ? reputation(picture, id, top) : "Not kept"),
    html("td", { class: "score" }, hasScores && past.scores[id]?.toFixed(2)),
  );
}

/** @param {Picture} picture */
export function replicas(picture) {
  const { size, status, past: { seconds }, bar } = picture;
  const highest = seconds.map((second) => Math.max(0, ...Object.values(second?.scores ?? {})));
  const top = Math.max(2 * bar, ...highest);
  const columns = {
    id: "Id",
    link: "Link",
    height: "Height",
    standing: "Standing",
    lane: `Views, last ${span(seconds.length - 1)}`,
    reputation: "Reputation (dashed: the bar)",
    score: "Now",
  };
  const headings = Object.entries(columns)
    .map(([name, title]) => html("th", { class: name, scope: "col" }, title));
  return [html(
    "table",
    { class: size > MAX_ROOMY_ROWS ? "dense" : undefined },
    html("thead", {}, html("tr", {}, ...headings)),
    html("tbody", {}, ...status.members.map((id) => row(picture, id, top))),
  )];
}
