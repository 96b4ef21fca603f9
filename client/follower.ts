// Keeps the client's description of the cluster current. A transition proves itself to whoever knows
// the epoch before, so anybody may be asked for one, and each is asked apart from the others.

import type { Membership } from "../core/cluster.ts";
import { maxFaulty, quorumSize } from "../core/election/quorum.ts";
import { clusterAfter, shortName } from "../core/epochs/change.ts";
import { type Charter, charterOf } from "../core/epochs/charter.ts";
import { awaitCheck, type Check } from "../core/epochs/checks.ts";
import { checkTransition, mayBeOutdated, openTransition } from "../core/epochs/transition.ts";
import type { Transition } from "../core/epochs/transition.ts";
import { messageOf, SwleError } from "../core/errors.ts";
import type { Keyring } from "./crypto.ts";
import { printable } from "./reasons.ts";
import { type Guide, type LinkOptions, ReplicaLink } from "./replica_link.ts";
import { Roster } from "./roster.ts";
import { checkCluster, type ClientCluster } from "./settings.ts";
import { scoped, sleep } from "./waiting.ts";

const FETCH_TIMEOUT_MS = 5000;
const SEARCH_INTERVAL_MS = 1000;
const FIRST_REST_MS = 250;
const MAX_REST_MS = 30_000;
/** How long `refresh` waits for the others, once a quorum knows of nothing later. */
const STRAGGLER_MS = 200;
/** That of an address which is no member's. */
const NO_ID = -1;

export interface FollowerOptions<C> extends Omit<LinkOptions, "guide"> {
  readonly keyring: Keyring;
  readonly via: readonly string[];
  /** Called before any member of the new epoch is. Must not throw. */
  onChange(cluster: C): void;
}

interface Source {
  pull?: Promise<void>;
  /** Claims of a later epoch that came to nothing, since the last that did not. */
  strikes: number;
  restsUntilMs: number;
}

export class Follower<C extends ClientCluster = ClientCluster> implements Guide {
  readonly roster: Roster;
  readonly #via: ReplicaLink[];
  readonly #sources = new WeakMap<ReplicaLink, Source>();
  /** The history of the last doubtful restore that each has shown. */
  readonly #shown = new WeakMap<ReplicaLink, string>();
  #cluster: C;
  #charter?: Charter | Promise<Charter>;
  #era = new AbortController();
  /** Who told of the last change. It may be the only one left that knows of the next. */
  #informant?: ReplicaLink;
  #hasAnswer = false;
  #searchedMs = -Infinity;

  constructor(cluster: C, private readonly options: FollowerOptions<C>) {
    this.#cluster = cluster;
    this.#via = options.via.map((api) => this.#linkTo({ id: NO_ID, publicKey: "", api }));
    const { closed, runtime } = options;
    this.roster = new Roster(this.#linksTo(cluster, []), closed, runtime, () => this.#search());
  }

  /** The latest description that was verified. */
  get cluster(): C {
    return this.#cluster;
  }

  /** Aborts when a restore ends a history from which the client has had an answer. */
  get era(): AbortSignal {
    return this.#era.signal;
  }

  /** A promise only until the first has been hashed. */
  charter(): Charter | Promise<Charter> {
    return this.#charter ??= this.#check(charterOf(this.#cluster as Membership))
      .then((charter) => this.#charter = charter);
  }

  noteAnswer(): void {
    this.#hasAnswer = true;
  }

  async followLead(link: ReplicaLink): Promise<boolean> {
    await this.#consult(link, true);
    return this.roster.has(link);
  }

  /** Asks everyone now. Rejects if f+1 members refuse, or if nobody answers. */
  refresh(stop?: AbortSignal): Promise<C> {
    const { roster } = this;
    return scoped(roster.runtime, [roster.closed, stop], undefined, async (signal) => {
      const sources = new Set<ReplicaLink>();
      while (true) {
        const { term } = roster;
        for (const link of this.#everyone) sources.add(link);
        const { answers, errors } = await this.#pullAll(sources, signal);
        signal.throwIfAborted();
        if (term.aborted) continue;
        const refusal = roster.refusal(errors);
        if (refusal) throw refusal;
        if (answers === 0) throw roster.unconfirmed(errors, "so the cluster may have changed");
        return this.#cluster;
      }
    });
  }

  get #everyone(): ReplicaLink[] {
    const { links } = this.roster;
    return [...new Set([...links, ...this.#via, this.#informant ?? links[0]!])];
  }

  /** How many know of nothing later, and why members failed. It ends early if one did know. */
  async #pullAll(
    sources: ReadonlySet<ReplicaLink>,
    signal: AbortSignal,
  ): Promise<{ answers: number; errors: Map<ReplicaLink, SwleError> }> {
    const { roster } = this;
    const { runtime, term, links } = roster;
    const errors = new Map<ReplicaLink, SwleError>();
    let answers = 0;
    let wanted = quorumSize(links.length);
    await scoped(runtime, [signal], undefined, (scope) =>
      new Promise<unknown>((resolve) => {
        const pulls = [...sources].map(async (link) => {
          try {
            await this.#pull(link, scope);
            answers++;
            if (term.aborted) resolve(undefined);
            if (roster.has(link) && --wanted === 0) {
              sleep(runtime, STRAGGLER_MS, scope).then(resolve);
            }
          } catch (error) {
            if (roster.has(link) && !scope.aborted) errors.set(link, error as SwleError);
          }
        });
        Promise.all(pulls).then(resolve);
      }));
    return { answers, errors };
  }

  /** Calls that stall may be waiting on members that have gone. */
  #search(): void {
    const nowMs = this.options.runtime.nowMs();
    if (nowMs - this.#searchedMs < SEARCH_INTERVAL_MS) return;
    this.#searchedMs = nowMs;
    for (const link of this.#everyone) this.#consult(link, false);
  }

  /** One pull at a time from each source, and ever fewer from one that misleads. Never rejects. */
  #consult(link: ReplicaLink, hasClaimed: boolean): Promise<void> | undefined {
    const { runtime, closed } = this.options;
    const source = this.#sources.get(link) ?? { strikes: 0, restsUntilMs: -Infinity };
    this.#sources.set(link, source);
    if (runtime.nowMs() < source.restsUntilMs) return undefined;
    const { term } = this.roster;
    return source.pull ??= this.#pull(link, closed)
      .then(() => false, ({ code }) => code === "configuration")
      .then((isJunk) => {
        source.pull = undefined;
        if (term.aborted) source.strikes = 0;
        else if (hasClaimed || isJunk) {
          const restMs = Math.min(MAX_REST_MS, FIRST_REST_MS * 2 ** source.strikes++);
          source.restsUntilMs = runtime.nowMs() + restMs;
        }
      });
  }

  /** Follows one source as far as it leads, since the members on the way may all have gone. */
  async #pull(link: ReplicaLink, signal: AbortSignal): Promise<void> {
    while (true) {
      const known = await this.charter();
      const bytes = await scoped(
        this.options.runtime,
        [signal],
        FETCH_TIMEOUT_MS,
        (scope) => link.call(`/v1/epochs?after=${known.epoch}`, scope, { isAnyEpoch: true }),
      ).catch((error) => {
        if (error.code !== "not_found") throw error;
      });
      if (known !== this.#charter) continue;
      if (!bytes) return;
      try {
        const transition = await this.#check(openTransition(bytes));
        await this.#check(checkTransition(transition, known));
        if (known !== this.#charter) continue;
        if (mayBeOutdated(transition, known) && !this.#isBorneOut(link, transition)) return;
        this.#enter(transition, known);
        this.#informant = link;
      } catch (cause) {
        const message = `what follows epoch ${known.epoch} cannot be verified`;
        const reason = `${printable(messageOf(cause))}; use the cluster's current cluster.json`;
        throw new SwleError("configuration", `${message}: ${reason}`, { cause });
      }
    }
  }

  #isBorneOut(link: ReplicaLink, { charter: { history } }: Transition): boolean {
    const { links } = this.roster;
    this.#shown.set(link, history);
    return links.filter((it) => this.#shown.get(it) === history).length > maxFaulty(links.length);
  }

  #enter({ change, charter }: Transition, known: Charter): void {
    if (this.options.closed.aborted) return;
    const cluster = clusterAfter(this.#cluster, change, charter);
    checkCluster(cluster);
    this.#cluster = cluster;
    this.#charter = charter;
    this.options.onChange(cluster);
    if (charter.history !== known.history && this.#hasAnswer) {
      const ended = this.#era;
      this.#era = new AbortController();
      this.#hasAnswer = false;
      ended.abort(restoreError(charter));
    }
    this.roster.replace(this.#linksTo(cluster, this.roster.links));
  }

  /** A member that stays where it is keeps its link, and with that what it has signed so far. */
  #linksTo({ replicas }: ClientCluster, earlier: readonly ReplicaLink[]): ReplicaLink[] {
    return replicas.map(({ id: given, publicKey: key, api }, seat) => {
      const [id, publicKey] = [given ?? seat, key.toLowerCase()];
      return earlier.find((it) => it.id === id && it.publicKey === publicKey && it.api === api) ??
        this.#linkTo({ id, publicKey, api });
    });
  }

  #linkTo(member: Pick<ReplicaLink, "id" | "publicKey" | "api">): ReplicaLink {
    return new ReplicaLink(member, { ...this.options, guide: this });
  }

  #check<T>(check: Check<T>): Promise<T> {
    return awaitCheck(check, this.options.keyring);
  }
}

/** For a caller that may have seen, or written, what the restore took back. */
export function restoreError({ history }: Charter): SwleError {
  const message = `the cluster was restored from a backup, and began history ${shortName(history)}`;
  return new SwleError("expired", `${message}; later writes are lost, so read the state again`);
}
