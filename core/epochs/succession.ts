// How replicas tell each other of epochs, whichever epoch each is in. Peers are named by id here.

import type { Cluster, Member } from "../cluster.ts";
import type { Committee } from "../committee.ts";
import { SwleError } from "../errors.ts";
import type { Role } from "../events.ts";
import { KIB } from "../limits.ts";
import type { Header } from "../wire/block.ts";
import { EMPTY, type Hash } from "../wire/bytes.ts";
import type { MessageOf, Notice } from "../wire/messages.ts";
import type { Signer } from "../wire/signer.ts";
import type { Write } from "../writes.ts";
import type { Charter } from "./charter.ts";
import type { Lineage } from "./lineage.ts";
import { checkNow, type VerifyKey } from "./native.ts";
import { Restart } from "./restart.ts";
import type { Restoration } from "./restoration.ts";
import { Trail } from "./trail.ts";
import { mayBeOutdated, openTransition, type Transition } from "./transition.ts";

/** What one peer may cost in a tick: in notices that are of no use, and in transitions sent to it. */
const IDLE_NOTICES_PER_TICK = 8;
/** A useless transition counts as one more such notice for each so many bytes, in later ticks too. */
const IDLE_NOTICE_BYTES = 8 * KIB;
const SERVED_BYTES_PER_TICK = 256 * KIB;
const MIN_SERVED_BYTES = 4 * KIB;
/** A removed replica stays this long after others have the new epoch, so that they have stored it. */
const SETTLING_TICKS = 2;
/** It does not wait for them longer than this: twenty timeouts. */
const MAX_LINGER_TICKS = 120;
/** The retired members that are still let in, to be told so. */
const MAX_RETIRED = 64;

export interface SuccessionOptions {
  readonly cluster: Cluster;
  readonly stored: Lineage | undefined;
  readonly restoration: Restoration | undefined;
  readonly publicKey: string;
  readonly verifyKey: VerifyKey;
  signerOf(charter: Charter): Signer;
  /** The last committed block. */
  head(): Header;
  send(to: number, notice: Notice): void;
  /** The committee is another, or the lineage is whole. `joined` are the transitions in `writes`. */
  onAdvance(joined: readonly Transition[], writes: readonly Write[]): void;
  /** This replica was removed, and is no longer needed. */
  onRetired(): void;
}

export class Succession {
  readonly #trail: Trail;
  /** Set from a restore of the whole cluster until the new history begins. */
  #restoration: Restoration | undefined;
  #restart: Restart | undefined;
  /** Where each peer last said that it stands. */
  readonly #claims = new Map<number, { readonly epoch: number; readonly history: Hash }>();
  readonly #idleNotices = new Map<number, number>();
  readonly #servedBytes = new Map<number, number>();
  readonly #told = new Set<number>();
  #ticks = 0;
  #leavesAtTick = Infinity;

  constructor(private readonly options: SuccessionOptions) {
    const { cluster, stored, restoration, verifyKey } = options;
    // A restore keeps the members in cluster.json, whatever became of their epoch.
    const isKept = restoration && cluster.epoch >= restoration.from.epoch;
    this.#trail = new Trail(
      isKept ? cluster : stored?.update(cluster) ?? cluster,
      stored,
      verifyKey,
    );
    this.#restoration = restoration;
  }

  get cluster(): Cluster {
    return this.#trail.cluster;
  }

  get committee(): Committee {
    return this.#trail.committee;
  }

  /** `undefined` until every transition is here. No block is voted on or run before that. */
  get lineage(): Lineage | undefined {
    return this.#restoration ? undefined : this.#trail.lineage;
  }

  /** Its seat, or n if it has none. */
  get seat(): number {
    const { charter: { replicas }, size } = this.committee;
    const seat = replicas.findIndex(({ publicKey }) => publicKey === this.options.publicKey);
    return seat < 0 ? size : seat;
  }

  /** The id that it has or had. */
  get id(): number | undefined {
    const isOwn = ({ publicKey }: Member) => publicKey === this.options.publicKey;
    return this.committee.ids[this.seat] ??
      this.lineage?.retired.find(({ member }) => isOwn(member))?.member.id;
  }

  get role(): Role {
    if (this.seat < this.committee.size) return "member";
    return this.id === undefined ? "candidate" : "removed";
  }

  get retired(): Member[] {
    const members = this.lineage?.retired.map(({ member }) => member) ?? [];
    return members.filter(({ id }, index) => index < MAX_RETIRED || id === this.id);
  }

  /** Why it takes no part in consensus, if it does not. */
  get problem(): string | undefined {
    const { epoch } = this.committee;
    if (this.role === "removed") return "it has been removed from the cluster";
    if (this.role === "candidate") return "it waits to be admitted; add it with swle change";
    if (this.#restoration) return this.#restarting()!.problem;
    return this.lineage ? undefined : `it is fetching the changes that led to epoch ${epoch}`;
  }

  /** Takes the transition that this replica's own core has made. */
  conclude(bytes: Uint8Array): void {
    this.#adopt(checkNow(openTransition(bytes)));
  }

  /** For a peer whose link came up, or whose message is of another epoch. */
  greet(peer: number): void {
    if (this.#restoration) this.#sendWord([peer]);
    if (this.#told.has(peer)) return;
    this.#told.add(peer);
    const { epoch, history } = this.committee.charter;
    this.options.send(peer, { type: "epoch", epoch, history });
  }

  hears(peer: number): boolean {
    return (this.#idleNotices.get(peer) ?? 0) < IDLE_NOTICES_PER_TICK;
  }

  /** `notice` is `undefined` if it is malformed. */
  onNotice(from: number, notice: Notice | undefined): void {
    if (notice?.type === "get-epoch" && this.#serve(from, notice.after)) return;
    if (notice?.type === "transition" && this.#onTransition(from, notice.bytes)) return;
    const sizeBytes = notice?.type === "transition" ? notice.bytes.length : 0;
    const count = 1 + Math.floor(sizeBytes / IDLE_NOTICE_BYTES);
    this.#idleNotices.set(from, (this.#idleNotices.get(from) ?? 0) + count);
    if (notice?.type === "restored") this.#onRestored(from, notice);
    if (notice?.type !== "epoch") return;
    this.#claims.set(from, notice);
    if (notice.epoch < this.committee.epoch || !this.committee.ids.includes(from)) this.greet(from);
    this.#ask(from);
  }

  onTick(): void {
    const { ids } = this.committee;
    this.#ticks++;
    for (const [peer, count] of this.#idleNotices) {
      this.#idleNotices.set(peer, Math.max(0, count - IDLE_NOTICES_PER_TICK));
    }
    this.#told.clear();
    for (const [peer, bytes] of this.#servedBytes) {
      this.#servedBytes.set(peer, Math.max(0, bytes - SERVED_BYTES_PER_TICK));
    }
    if (this.#restoration) this.#restarting()?.onTick();
    if (this.problem === undefined) this.#claims.forEach((_, peer) => this.#ask(peer));
    else {
      for (const peer of ids.filter((id) => id !== this.id)) {
        this.greet(peer);
        this.#ask(peer);
      }
    }
    if (this.role === "removed") this.#linger();
  }

  #ask(peer: number): void {
    const { epoch } = this.committee;
    const claimed = this.#claims.get(peer)?.epoch ?? -1;
    // Whatever the peer claims: one in the same epoch says so only once, and that may be lost.
    if (!this.#trail.lineage && !this.#restoration) {
      this.options.send(peer, {
        type: "get-epoch",
        after: Math.max(0, this.#trail.earliest.epoch - 1),
      });
    }
    if (claimed > epoch && this.role !== "removed") {
      this.options.send(peer, { type: "get-epoch", after: epoch });
    }
  }

  /** A retired member is told no more than its own removal. */
  #serve(peer: number, after: number): boolean {
    const { lineage } = this;
    const transition = lineage?.after(after);
    const lastEpoch = lineage?.retired.find(({ member }) => member.id === peer)?.epoch ?? Infinity;
    const served = this.#servedBytes.get(peer) ?? 0;
    if (!transition || after >= lastEpoch || served >= SERVED_BYTES_PER_TICK) return false;
    this.#servedBytes.set(peer, served + Math.max(MIN_SERVED_BYTES, transition.bytes.length));
    this.options.send(peer, { type: "transition", bytes: transition.bytes });
    return true;
  }

  #onTransition(from: number, bytes: Uint8Array): boolean {
    // A retired key was told no more than we know, and it may be in any hands.
    if (this.lineage?.retired.some(({ member }) => member.id === from)) return false;
    let transition: Transition;
    try {
      transition = checkNow(openTransition(bytes.slice()));
      if (this.role === "removed" || !this.#mayFollow(transition)) return false;
      if (!this.#trail.add(transition)) return false;
    } catch (error) {
      if (error instanceof SwleError && error.code === "configuration") throw error;
      return false;
    }
    this.#advance(transition);
    this.#ask(from);
    return true;
  }

  /**
   * A restored member goes only into a new history. If it had no part in that, the history may be one
   * from an earlier restore of the same backup, unless its members say that it is the present one.
   */
  #mayFollow(transition: Transition): boolean {
    const { change: { nonces }, charter } = transition;
    const { ids, quorum, maxFaulty, charter: known } = this.committee;
    if (!this.#restoration) {
      const gone = ids.map((id) => this.#claims.get(id))
        .filter((claim) =>
          claim && claim.history !== known.history && claim.epoch >= charter.epoch
        );
      return !mayBeOutdated(transition, known) || gone.length > maxFaulty;
    }
    const witnesses = ids.filter((id) => this.#claims.get(id)?.history === charter.history);
    return nonces !== undefined && charter.epoch > this.committee.epoch &&
      (this.#isListedIn(nonces) || witnesses.length >= quorum - 1);
  }

  #isListedIn(nonces: Transition["change"]["nonces"]): boolean {
    return nonces?.some(({ nonce }) => nonce === this.#restoration?.nonce) ?? false;
  }

  #adopt(transition: Transition): void {
    if (this.#trail.add(transition)) this.#advance(transition);
  }

  #advance(transition: Transition): void {
    const { change, charter, bytes } = transition;
    const isNewest = charter.epoch === this.committee.epoch;
    const isFounder = this.#isListedIn(change.nonces);
    const joined = this.#trail.join(this.options.head());
    const writes = joined.map(({ charter: { epoch, start }, bytes }): Write => (
      { type: "epoch", epoch, afterView: start!.view, bytes }
    ));
    // Its nonce shows that the history is younger than its database, so it has signed nothing there.
    if (isFounder && joined.length > 0) writes.push({ type: "safety", bytes: EMPTY });
    const audience = [...change.from.replicas, ...charter.replicas].map(({ id }) => id);
    this.#restoration = this.#restart = undefined;
    this.#told.clear();
    // On each link it goes ahead of the new epoch's first message, which would otherwise be lost.
    for (const id of isNewest && joined.length === 1 ? new Set(audience) : []) {
      if (id !== this.id) this.options.send(id, { type: "transition", bytes });
    }
    if (isNewest || joined.length > 0) this.options.onAdvance(joined, writes);
  }

  #restarting(): Restart | undefined {
    const { committee, seat, options: { signerOf, head } } = this;
    if (!this.#restoration || seat === committee.size) return undefined;
    return this.#restart ??= new Restart(
      committee,
      seat,
      signerOf(committee.charter),
      this.#restoration,
      head(),
    );
  }

  #onRestored(from: number, word: MessageOf<"restored">): void {
    const { ids } = this.committee;
    const restart = this.#restarting();
    if (!restart || !ids.includes(from)) return;
    if (restart.onWord(ids.indexOf(from), word)) this.#sendWord(ids);
    const { transition } = restart;
    if (transition) this.conclude(transition);
  }

  #sendWord(peers: readonly number[]): void {
    const word = this.#restarting()?.word;
    for (const peer of peers) if (word && peer !== this.id) this.options.send(peer, word);
  }

  /** It may be the only one that holds the proof of the change, until a correct member has it. */
  #linger(): void {
    const { committee: { epoch, ids, maxFaulty } } = this;
    const { nextId } = this.lineage!.transitions.at(-1)!.change.from;
    const informed = ids.filter((id) => id < nextId && (this.#claims.get(id)?.epoch ?? 0) >= epoch);
    const ticks = informed.length > maxFaulty ? SETTLING_TICKS : MAX_LINGER_TICKS;
    this.#leavesAtTick = Math.min(this.#leavesAtTick, this.#ticks + ticks);
    if (this.#ticks === this.#leavesAtTick) this.options.onRetired();
  }
}
