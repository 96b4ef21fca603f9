// Why a replica is not leading, and when it will again.

/** @import { Picture } from "../picture.ts" */

import { number, plural, sentence, span } from "./words.js";

/** The stretch over which the pace of views is taken, for turning views into time. */
const PACE_SECONDS = 10;

/** @type {Record<string, string>} */
const LINK_TROUBLE = {
  down: "It cannot be reached",
  silent: "It has stopped sending heartbeats",
  syncing: "It is catching up",
};

/** @param {Picture} picture */
export function viewsPerSecond({ past }) {
  const seconds = past.seconds.slice(-PACE_SECONDS - 1, -1).filter((second) => second !== null);
  return seconds.reduce((sum, { views }) => sum + views, 0) / Math.max(1, seconds.length);
}

/** @type {(picture: Picture, view: number) => string} */
function distanceTo(picture, view) {
  const views = Math.max(0, view - picture.status.view);
  const pace = viewsPerSecond(picture);
  const distance = pace > 0
    ? `in about ${span(Math.max(1, views / pace))} at this pace`
    : `${plural(views, "view")} from now`;
  return `view ${number(view)}, ${distance}`;
}

/**
 * `undefined` for a replica that takes its turns.
 * @param {Picture} picture
 * @param {number} id
 * @returns {{label: string, why: string, when: string, isOver?: boolean} | undefined}
 */
export function troubleOf(picture, id) {
  const { status, election, past, bar } = picture;
  const exclusion = election.excluded.find(({ replica }) => replica === id);
  const peer = status.peers.find((peer) => peer.id === id);
  const link = LINK_TROUBLE[peer?.state ?? "up"];
  const linkWhy = sentence(peer?.reason ? `${link}: ${peer.reason}` : link ?? "It is absent");
  const held = election.upcoming.filter(({ leader }) => leader === id);
  const settled = held.filter(({ finalized }) => finalized).length;
  const holds = settled > 0 ? ` It still holds ${plural(settled, "view")} from before.` : "";

  if (!exclusion) {
    if (link) {
      const when = status.election === "round-robin"
        ? "Round-robin never passes it over, so each of its turns costs a timeout."
        : "It keeps its turns until one of them times out.";
      return { label: "Away", why: linkWhy, when };
    }
    const turn = election.upcoming.find(({ initial }) => initial === id);
    if (!turn || turn.leader === id) return undefined;
    return {
      label: "Returning",
      why: "It is eligible here, but another replica was already elected for its next turn.",
      when: held[0] ? `At ${distanceTo(picture, held[0].view)}.` : "Once a quorum elects it again.",
      isOver: true,
    };
  }
  if (exclusion.untilView === null) {
    const back = peer?.state === "syncing" ? "has caught up" : "is back and has caught up";
    const within = plural(election.upcoming.length, "view");
    const proviso = exclusion.strikes > 0 ? ", if it has a pardon left" : "";
    const when = `About ${within} after it ${back}${proviso}.${holds}`;
    return { label: "Absent", why: linkWhy, when };
  }
  const failed = past.failedViews[id];
  const cause = `${failed ? `View ${number(failed)}` : "A view"} timed out while it led.`;
  const until = distanceTo(picture, exclusion.untilView);
  if (exclusion.pace) {
    const { leaderMs, medianMs } = exclusion.pace;
    return {
      label: "Slow",
      why: `It leads slowly, or leaves requests out. Its views take ${number(leaderMs)} ms, ` +
        `and the median is ${number(medianMs)} ms.`,
      when: `Eligible at ${until}, unless it is slow in its trial turn.${holds}`,
    };
  }
  if (exclusion.reason === "probation") {
    return {
      label: "On probation",
      why: `${cause} It is on probation, with ${plural(exclusion.strikes, "strike")}.${
        link ? ` ${linkWhy}` : ""
      }`,
      when: `Eligible at ${until}, unless it fails its trial turn.${holds}`,
    };
  }
  const low = `Its reputation, ${number(election.scores[id])}, is below the bar of ${number(bar)}.`;
  return {
    label: "Low reputation",
    why: [failed && cause, low, link && linkWhy].filter(Boolean).join(" "),
    when: `Eligible by ${until}.${holds}`,
  };
}
