// The top of the page: the state of the cluster in a sentence, then whatever needs explaining.

/** @import { Picture } from "../picture.ts" */

import { html } from "./dom.js";
import { troubleOf, viewsPerSecond } from "./standing.js";
import { number, replicaNames, sentence } from "./words.js";

const MAX_NAMED_IN_HEADLINE = 3;

/** @typedef {NonNullable<ReturnType<typeof troubleOf>> & {id: number}} Trouble */

/** @type {(ids: number[], state: string) => string} */
function claim(ids, state) {
  const who = ids.length > MAX_NAMED_IN_HEADLINE ? `${ids.length} replicas` : replicaNames(ids);
  return `${who} ${ids.length === 1 ? "is" : "are"} ${state}`;
}

/** @type {(picture: Picture, troubles: Trouble[]) => [tone: string, text: string]} */
function verdict({ status, election, size, dev }, troubles) {
  if (dev?.replicas.every((condition) => !condition || condition === "crashed")) {
    return ["bad", "Every replica is crashed"];
  }
  if (status.role === "candidate") return ["warn", "This replica waits to be admitted"];
  if (status.role === "removed") return ["warn", `Replica ${status.id} was removed, and stops`];
  if (!status.ready) return ["bad", `Replica ${status.id} is not ready: ${status.problem}`];
  const excluded = election.excluded.map(({ replica }) => replica);
  if (excluded.length > 0) return ["warn", claim(excluded, "excluded from leading")];
  const away = troubles.filter(({ isOver }) => !isOver).map(({ id }) => id);
  if (away.length > 0) return ["warn", claim(away, "away")];
  if (status.equivocators.length > 0) return ["warn", claim([...status.equivocators], "faulty")];
  return ["good", `All ${size} replicas are up and eligible to lead`];
}

/** @type {(label: string, value: string) => Element} */
const fact = (label, value) => html("div", {}, html("dt", {}, label), html("dd", {}, value));

/** @type {(tone: string, ids: readonly number[], ...facts: Element[]) => Element} */
const notice = (tone, ids, ...facts) =>
  html("li", { class: tone }, html("b", {}, replicaNames(ids)), html("dl", {}, ...facts));

/** @param {readonly number[]} equivocators */
function proofNotice(equivocators) {
  const link = html("a", { href: "v1/evidence" }, "The signed votes");
  return notice(
    "bad",
    equivocators,
    fact("Equivocation", "Signed two conflicting votes in one view, as no correct replica does."),
    html("div", {}, html("dt", {}, "Proof"), html("dd", {}, link)),
  );
}

/** @param {Picture} picture */
export function summary(picture) {
  const { status, size, quorum } = picture;
  const troubles = status.members.flatMap((id) => {
    const trouble = troubleOf(picture, id);
    return trouble ? [{ ...trouble, id }] : [];
  });
  const [tone, headline] = verdict(picture, troubles);
  const inTouch =
    status.members.filter((id) =>
      id === status.id || status.peers.some((peer) => peer.id === id && peer.state === "up")
    ).length;
  const isIdle = viewsPerSecond(picture) === 0 && status.pendingRequests === 0 &&
    !picture.past.seconds.at(-1)?.views;
  const detail = [
    `${inTouch} of ${size} are in touch, and a quorum is ${quorum}`,
    isIdle && status.ready && "idle: views pass only while there are requests",
  ];
  // Replicas that share a story share a row, since a third of a large cluster may go at once.
  const stories = Map.groupBy(troubles, ({ why, when }) => why + when);
  const notices = [...stories.values()].map((group) =>
    notice(
      group[0].isOver ? "calm" : "warn",
      group.map(({ id }) => id),
      fact("Why", group[0].why),
      fact("Leads again", group[0].when),
    )
  );
  if (status.equivocators.length > 0) notices.unshift(proofNotice(status.equivocators));
  return [
    html(
      "div",
      { class: "verdict" },
      html(
        "div",
        {},
        html("h1", { class: tone }, headline),
        html("p", {}, detail.flatMap((text) => text ? sentence(text) : []).join(" ")),
      ),
      html(
        "dl",
        { class: "figures" },
        fact("Epoch", number(status.epoch)),
        fact("View", number(status.view)),
        fact("Height", number(status.height)),
        fact("Timeouts", number(status.timeouts)),
      ),
    ),
    html("ul", { class: "notices" }, ...notices),
  ];
}
