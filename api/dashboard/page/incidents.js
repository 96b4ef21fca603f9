/** @import { Incident, Picture } from "../picture.ts" */

import { html } from "./dom.js";
import { number, replicaNames, span } from "./words.js";

/** @param {Incident["event"]} event */
function describe(event) {
  switch (event.type) {
    case "view-end":
      return `View ${number(event.view)} timed out under replica ${event.leader}`;
    case "score":
      return `Replica ${event.replica} was ${
        event.rule === "pardon"
          ? "pardoned"
          : event.rule === "slow"
          ? "found slow"
          : "put on probation"
      } in view ${number(event.view)}`;
    case "peer":
      return `Replica ${event.peer} is ${event.state}${event.reason ? `: ${event.reason}` : ""}`;
    case "equivocation":
      return `Replica ${event.replica} signed conflicting votes in view ${number(event.view)}`;
    case "epoch":
      return `Entered epoch ${event.epoch}${
        event.isRestore ? ", which a restore began," : ""
      } with ${replicaNames(event.members).toLowerCase()}`;
    case "snapshot":
      return `Caught up by a snapshot at height ${number(event.height)}`;
    case "disk-fault":
      return event.message === null ? "The disk works again" : `The disk failed: ${event.message}`;
    case "recovery":
      return event.active ? "Found no record of earlier votes, and stopped voting" : "Voting again";
    default:
      return event.type;
  }
}

/** @param {Picture} picture */
export function incidents({ past }) {
  if (past.incidents.length === 0) {
    return [html("p", { class: "none" }, "No timeout or lost peer since this replica started.")];
  }
  const lines = past.incidents.map(({ event, ageMs }) =>
    html(
      "li",
      {},
      html("small", {}, `${span(ageMs / 1000)} ago`),
      html("span", {}, describe(event)),
    )
  );
  return [html("ol", { tabindex: 0 }, ...lines)];
}
