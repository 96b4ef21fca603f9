// The controls of `swle dev`. No other command serves this file.

/** @import { DevState } from "../picture.ts" */

import { find, html, patch, setText } from "./dom.js";
import { sentence } from "./words.js";

/** Each action, by the condition in which it leaves a replica. */
const ACTIONS = { crashed: "Crash", stalled: "Stall", slowed: "Slow", running: "Revive" };

/** @typedef {(path: string, method: string) => Promise<unknown>} Call */

/** @param {Call} call */
function install(call) {
  const failure = html("p", { id: "refusal", role: "alert" });
  const panel = html(
    "aside",
    { "aria-label": "Controls" },
    html("div", { id: "controls" }),
    failure,
  );
  panel.addEventListener("click", async ({ target }) => {
    const path = target instanceof HTMLButtonElement && target.dataset.path;
    if (!path) return;
    try {
      showControls(/** @type {DevState} */ (await call(path, "POST")), call);
      setText("#refusal", "");
    } catch (error) {
      setText("#refusal", sentence(/** @type {Error} */ (error).message));
    }
  });
  find("main").prepend(panel);
}

/** @type {(condition: string, id: number) => Element} */
function replicaControls(condition, id) {
  const buttons = Object.entries(ACTIONS).map(([result, action]) =>
    html("button", {
      "data-path": `dev/replicas/${id}/${action.toLowerCase()}`,
      "aria-label": `${action} replica ${id}`,
      disabled: result === condition ? "" : undefined,
    }, action)
  );
  const name = html("span", {}, html("b", {}, `Replica ${id}`), ` ${condition}`);
  return html("div", { class: condition }, name, html("div", {}, ...buttons));
}

/** @type {(dev: DevState, call: Call) => void} */
export function showControls({ replicas, load }, call) {
  if (!find("#controls")) install(call);
  const toggle = html(
    "button",
    { "data-path": `dev/load/${load ? "off" : "on"}`, class: load ? undefined : "primary" },
    load ? "Stop load" : "Start load",
  );
  const name = html("span", {}, html("b", {}, "Load"), load ? " on" : " off");
  patch(find("#controls"), [
    html("div", {}, name, html("div", {}, toggle)),
    ...replicas.flatMap((condition, id) => condition ? replicaControls(condition, id) : []),
  ]);
}
