// The sliding window: the last few views, the current one, and the leaders to come.

/** @import { Picture } from "../picture.ts" */

import { html } from "./dom.js";
import { number } from "./words.js";

/** Up to here the window is one row; beyond, a grid. */
const MAX_ROW_VIEWS = 16;
/** Beyond this the views are too small to carry their numbers. */
const MAX_LABELLED_VIEWS = 64;
const MAX_SHOWN_VIEWS = 320;

/** @type {Record<string, string>} */
const STATES = {
  committed: "committed",
  timeout: "timed out",
  skipped: "skipped by this replica",
  now: "in progress",
  settled: "settled",
  open: "not settled yet",
};

/** @type {(slot: {view: number, leader: number, initial: number}, state: string) => Element} */
function chip({ view, leader, initial }, state) {
  const isReplaced = leader !== initial;
  const who = `replica ${leader}${isReplaced ? ` in place of ${initial}` : ""}`;
  return html(
    "li",
    {
      class: `${state}${isReplaced ? " replaced" : ""}`,
      title: `View ${number(view)}: ${who}, ${STATES[state]}`,
    },
    html(
      "span",
      {},
      html("b", {}, String(leader)),
      isReplaced && html("small", {}, `for ${initial}`),
    ),
    // The caption has the whole number.
    html("small", {}, view < 1e5 ? String(view) : `…${String(view).slice(-3)}`),
  );
}

/** @type {(name: string, caption: string, chips: Element[]) => Element} */
const group = (name, caption, chips) =>
  html("div", { class: name }, html("h3", {}, caption), html("ol", { class: "chips" }, ...chips));

/** @param {Picture} picture */
export function leaders({ election: { upcoming }, past }) {
  const shown = upcoming.slice(0, MAX_SHOWN_VIEWS);
  if (shown.length === 0) return [html("p", { class: "none" }, "Only a member knows the leaders.")];
  const [from, to] = [shown[0].view, shown[shown.length - 1].view];
  const ended = past.views.filter(({ view }) => view < from);
  const coming = shown.map((slot, i) =>
    chip(slot, i === 0 ? "now" : slot.finalized ? "settled" : "open")
  );
  const layout = shown.length <= MAX_ROW_VIEWS
    ? "row"
    : shown.length <= MAX_LABELLED_VIEWS
    ? "grid"
    : "grid dense";
  return [html(
    "div",
    { class: `window ${layout}` },
    ended.length > 0 && group("ended", "Last views", ended.map((end) => chip(end, end.outcome))),
    group("coming", `Now and next: views ${number(from)} to ${number(to)}`, coming),
  )];
}
