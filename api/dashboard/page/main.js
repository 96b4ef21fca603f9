// Asks for the replica's picture while the page is in sight, and draws it.

/** @import { Picture } from "../picture.ts" */

import { charts } from "./charts.js";
import { find, patch, setText } from "./dom.js";
import { incidents } from "./incidents.js";
import { leaders } from "./leaders.js";
import { replicas } from "./replicas.js";
import { summary } from "./summary.js";
import { sentence } from "./words.js";

const POLL_MS = 500;
/** A large cluster's picture is large too. */
const POLL_MS_PER_REPLICA = 15;
const ANSWER_TIMEOUT_MS = 5000;
/** Drawings span the least of these that holds the replica's life, or else all that it keeps. */
const SPANS_SECONDS = [30, 60];
const PANELS = { summary, leaders, charts, replicas, incidents };

/** @type {{picture: Picture, at: Date} | undefined} */
let shown;
/** A busy cluster passes many windows between two draws, so a reader may want to hold one. */
let isPaused = false;

/** A refusal after which asking again would only bring up the password prompt again. */
class Unauthorized extends Error {}

/** @type {(path: string, method?: string) => Promise<unknown>} */
async function call(path, method = "GET") {
  // Not `location.href`: fetch refuses an address with a password in it.
  const url = new URL(path, location.origin + location.pathname);
  const response = await fetch(url, { method, signal: AbortSignal.timeout(ANSWER_TIMEOUT_MS) })
    .catch(() => Promise.reject(new Error("the replica does not answer")));
  if (response.status === 401) throw new Unauthorized("the replica refuses the token");
  const body = await response.json().catch(() => undefined);
  if (response.ok && body) return body;
  throw new Error(body?.error?.message ?? `the answer is not a replica's (${response.status})`);
}

/** @param {Picture} picture */
async function draw(picture) {
  const { status, size, dev } = picture;
  const { seconds } = picture.past;
  const span = SPANS_SECONDS.find((span) => seconds.at(-span - 2) === null) ?? seconds.length;
  const framed = { ...picture, past: { ...picture.past, seconds: seconds.slice(-span - 1) } };
  for (const [id, panel] of Object.entries(PANELS)) patch(find(`#${id}`), panel(framed));
  const instead = dev && dev.host !== status.id ? `, in place of replica ${dev.host}` : "";
  const name = status.role === "candidate" ? "a candidate" : `replica ${status.id}`;
  const facts = [`${size} replicas`, `${status.election} election`, `${status.protocol} protocol`];
  setText("#viewpoint", [`Seen by ${name}${instead}`, ...facts].join(" · "));
  document.title = `swle · ${name}`;
  if (dev) (await import("./controls.js")).showControls(dev, call);
  find("main").hidden = false;
}

/** @param {Error} [error] */
function showConnection(error) {
  document.body.className = error ? "lost" : isPaused ? "paused" : "live";
  setText("#connection", error ? "Disconnected" : isPaused ? "Paused" : "Live");
  find("#alert").hidden = !error;
  if (!error) return;
  const age = shown ? ` This is how things stood at ${shown.at.toLocaleTimeString()}.` : "";
  const next = error instanceof Unauthorized
    ? "Reload the page to enter it again."
    : "Still trying. Every other replica serves this page too.";
  setText("#alert", `${sentence(error.message)}${age} ${next}`);
}

async function refresh() {
  try {
    // Under `swle dev` the page stays with the replica that took over, whose history has no gap.
    const query = shown?.picture.dev ? `?witness=${shown.picture.status.id}` : "";
    const picture = /** @type {Picture} */ (await call(`dashboard/picture${query}`));
    if (!isPaused || !shown) {
      await draw(picture);
      shown = { picture, at: new Date() };
    }
    showConnection();
  } catch (error) {
    showConnection(/** @type {Error} */ (error));
    if (error instanceof Unauthorized) return;
  }
  const delayMs = Math.max(POLL_MS, POLL_MS_PER_REPLICA * (shown?.picture.size ?? 0));
  // A hidden page gets no frames, and so asks for nothing.
  setTimeout(() => requestAnimationFrame(refresh), delayMs);
}

find("#pause").addEventListener("click", () => {
  isPaused = !isPaused;
  setText("#pause", isPaused ? "Resume" : "Pause");
});
refresh();
