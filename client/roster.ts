import { maxFaulty } from "../core/election/quorum.ts";
import { SwleError } from "../core/errors.ts";
import { isRefusal, type ReplicaLink } from "./replica_link.ts";
import type { Runtime } from "./runtime.ts";
import { scoped } from "./waiting.ts";

const FIRST_REST_MS = 250;
const MAX_REST_MS = 30_000;
/** More than one, or a replica could stall every other request and never rest for long. */
const ANSWERS_PER_PARDON = 8;
const PROBE_TIMEOUT_MS = 1000;
const PROBE_INTERVAL_MS = 1000;
const MIN_PATIENCE_MS = 100;
const MAX_PATIENCE_MS = 2000;
/** For so long after a change, members may still be on their way into the new epoch. */
const SETTLING_MS = 2000;
const MAX_NAMED_REPLICAS = 4;

interface Standing {
  /** Failures that are not yet pardoned. */
  strikes: number;
  /** When to probe it. `undefined` while it is in good standing. */
  probeAtMs?: number;
}

/** The members of the latest epoch that is known, and what the client has learnt of them. */
export class Roster {
  #links!: readonly ReplicaLink[];
  #standings!: Map<ReplicaLink, Standing>;
  #term = new AbortController();
  #replacedMs = -Infinity;
  #turn: number;
  #latencyMs = 50;

  /** `onStall` is for whoever waits too long on the members, which may have been replaced. */
  constructor(
    links: readonly ReplicaLink[],
    readonly closed: AbortSignal,
    readonly runtime: Runtime,
    readonly onStall: () => void,
  ) {
    this.#seat(links);
    this.#turn = Math.floor(runtime.random() * links.length);
  }

  get links(): readonly ReplicaLink[] {
    return this.#links;
  }

  /** f+1: so many replicas include a correct one. */
  get enough(): number {
    return maxFaulty(this.#links.length) + 1;
  }

  /** Aborts once the members of a later epoch have taken the place of these. */
  get term(): AbortSignal {
    return this.#term.signal;
  }

  get isSettling(): boolean {
    return this.runtime.nowMs() - this.#replacedMs < SETTLING_MS;
  }

  has(link: ReplicaLink): boolean {
    return this.#standings.has(link);
  }

  /** All start in good standing, since the change may be why they failed. */
  replace(links: readonly ReplicaLink[]): void {
    const ended = this.#term;
    this.#term = new AbortController();
    this.#replacedMs = this.runtime.nowMs();
    this.#seat(links);
    ended.abort(new SwleError("unavailable", "the cluster has changed"));
  }

  /** How long a request may go unconfirmed before more replicas are asked. */
  get patienceMs(): number {
    return Math.min(MAX_PATIENCE_MS, MIN_PATIENCE_MS + 3 * this.#latencyMs);
  }

  /** Whom to ask: those in good standing in rotation, then the suspects. */
  order(): ReplicaLink[] {
    const good: ReplicaLink[] = [];
    const suspects: ReplicaLink[] = [];
    for (const [link, { probeAtMs }] of this.#standings) {
      (probeAtMs === undefined ? good : suspects).push(link);
      if (probeAtMs !== undefined && probeAtMs <= this.runtime.nowMs()) this.#probe(link);
    }
    const first = good.splice(this.#turn++ % Math.max(1, good.length));
    return [...first, ...good, ...suspects];
  }

  /** Starts the rotation at that view's likely leader, which saves a lone request one hop. */
  expectView(view: number): void {
    this.#turn = view - 1;
  }

  recordLatency(latencyMs: number): void {
    // One stalled view says little about the next request, so a sample counts only so far.
    this.#latencyMs += (Math.min(latencyMs, 2 * this.patienceMs) - this.#latencyMs) / 8;
  }

  /** It gave the answer that was confirmed. */
  credit(link: ReplicaLink): void {
    const strikes = Math.max(0, this.#standings.get(link)!.strikes - 1 / ANSWERS_PER_PARDON);
    this.#standings.set(link, { strikes });
  }

  /** It failed, lied or kept silent. Requests that were under way together count as one strike. */
  blame(link: ReplicaLink): void {
    const standing = this.#standings.get(link)!;
    standing.probeAtMs ??= this.runtime.nowMs() +
      Math.min(MAX_REST_MS, FIRST_REST_MS * 2 ** standing.strikes++);
  }

  /** The error to give up with, once f+1 replicas have refused for the same reason. */
  refusal(errors: ReadonlyMap<ReplicaLink, SwleError>): SwleError | undefined {
    const refusals = [...errors.values()].filter((error) =>
      // A restored member that is a moment behind is still in the old history.
      isRefusal(error) && !(error.code === "configuration" && this.isSettling)
    );
    return refusals.findLast((a) =>
      refusals.filter((b) => a.code === b.code).length >= this.enough
    );
  }

  /** The error for a wait that ran out. */
  unconfirmed(errors: ReadonlyMap<ReplicaLink, SwleError>, outcome: string): SwleError {
    const busy = [...errors.values()].filter(({ code }) => code === "overloaded").length;
    const remedy = busy >= this.enough
      ? "the cluster is overloaded, so send less at once"
      : "check that a quorum is running and reachable";
    const message = `no answer was confirmed in time, ${outcome}; ${remedy}${summaryOf(errors)}`;
    return new SwleError("unavailable", message);
  }

  #seat(links: readonly ReplicaLink[]): void {
    this.#links = links;
    this.#standings = new Map(links.map((link) => [link, { strikes: 0 }]));
  }

  /** A suspect comes back by a probe on the side, so that no request waits on a dead replica. */
  #probe(link: ReplicaLink): void {
    const standing = this.#standings.get(link)!;
    standing.probeAtMs = Infinity;
    scoped(this.runtime, [this.closed], PROBE_TIMEOUT_MS, (s) => link.call("/readyz", s)).then(
      () => standing.probeAtMs = undefined,
      () => standing.probeAtMs = this.runtime.nowMs() + PROBE_INTERVAL_MS,
    );
  }
}

/** What most replicas last said, and who they are. */
function summaryOf(errors: ReadonlyMap<ReplicaLink, SwleError>): string {
  const idsByMessage = new Map<string, number[]>();
  for (const [{ id }, { message }] of errors) {
    idsByMessage.set(message, [...idsByMessage.get(message) ?? [], id]);
  }
  const [commonest] = [...idsByMessage].sort(([, a], [, b]) => b.length - a.length);
  if (!commonest) return "";
  const [message, ids] = commonest;
  const who = ids.length > MAX_NAMED_REPLICAS
    ? `${ids.length} replicas`
    : `replica${ids.length > 1 ? "s" : ""} ${ids.sort((a, b) => a - b).join(", ")}`;
  return ` (${who}: ${message})`;
}
