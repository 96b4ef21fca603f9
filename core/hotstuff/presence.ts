import type { Committee } from "../committee.ts";
import type { PeerState } from "../events.ts";
import type { Heartbeat } from "../wire/messages.ts";
import type { Effects } from "./effects.ts";

/** Heartbeats in one view timeout. */
export const TICKS_PER_TIMEOUT = 6;
/**
 * A peer is silent after this many of our own ticks without a word. Counting ticks, not time, keeps
 * a replica that was itself paused from blaming everyone.
 */
const SILENT_TICKS = 4;
/** A replica that lacks more blocks than this is syncing, and should not lead. */
export const MAX_LAG_BLOCKS = 64;

export interface Peer {
  readonly id: number;
  state: PeerState;
  reason?: string;
  view: number;
  height: number;
}

interface Watch {
  readonly peer: Peer;
  linkDown: boolean;
  quietTicks: number;
  /** What the last heartbeat said; `undefined` until one arrives on the current link. */
  syncing: boolean | undefined;
}

/** What links and heartbeats say about who is there. */
export class Presence {
  readonly peers: readonly Readonly<Peer>[];
  readonly #watches = new Map<number, Watch>();
  #vouchedHeight: number | undefined;

  constructor(
    private readonly committee: Committee,
    self: number,
    private readonly effects: Effects,
  ) {
    for (let id = 0; id < committee.size; id++) {
      const peer: Peer = { id, state: "unknown", view: 0, height: 0 };
      if (id === self) continue;
      this.#watches.set(id, { peer, linkDown: false, quietTicks: 0, syncing: undefined });
    }
    this.peers = Array.from(this.#watches.values(), ({ peer }) => peer);
  }

  get hasQuorum(): boolean {
    return this.peers.filter(({ state }) => state === "up").length + 1 >= this.committee.quorum;
  }

  /** The height that f+1 peers claim, and so one that a correct peer has. */
  get vouchedHeight(): number {
    return this.#vouchedHeight ??= this.peers.map(({ height }) => height)
      .sort((a, b) => b - a)[this.committee.maxFaulty]!;
  }

  isAbsent(id: number): boolean {
    const state = this.#watches.get(id)?.peer.state ?? "up";
    return state !== "up" && state !== "unknown";
  }

  isUp(id: number): boolean {
    return this.#watches.get(id)?.peer.state === "up";
  }

  isSilent(id: number): boolean {
    return this.#watches.get(id)?.peer.state === "silent";
  }

  heard(id: number): void {
    const watch = this.#watches.get(id);
    if (!watch) return;
    watch.quietTicks = 0;
  }

  onHeartbeat(id: number, { view, height, syncing }: Heartbeat, ownHeight: number): void {
    const watch = this.#watches.get(id);
    if (!watch) return;
    watch.peer.view = view;
    watch.peer.height = height;
    this.#vouchedHeight = undefined;
    // A replica that has just come back does not yet know how much it missed.
    watch.syncing = syncing || (this.isAbsent(id) && height + 4 * MAX_LAG_BLOCKS < ownHeight);
    this.#judge(watch);
  }

  assumeUp(id: number): void {
    const watch = this.#watches.get(id);
    if (!watch) return;
    watch.syncing ??= false;
    this.#judge(watch);
  }

  onLink(id: number, up: boolean, reason: string | undefined): void {
    const watch = this.#watches.get(id);
    if (!watch) return;
    watch.linkDown = !up;
    if (up) watch.quietTicks = 0;
    else watch.syncing = undefined;
    // A link alone does not show that its peer is back; the first heartbeat on it does.
    if (!up || watch.syncing !== undefined) this.#judge(watch, up ? undefined : reason);
  }

  onTick(): void {
    for (const watch of this.#watches.values()) {
      if (++watch.quietTicks <= SILENT_TICKS) continue;
      watch.syncing = undefined;
      this.#judge(watch);
    }
  }

  #judge(watch: Watch, reason = watch.linkDown ? watch.peer.reason : undefined): void {
    const { peer } = watch;
    const state = stateOf(watch);
    if (state === peer.state && reason === peer.reason) return;
    const wasAbsent = this.isAbsent(peer.id);
    const isFirst = peer.state === "unknown";
    peer.state = state;
    peer.reason = reason;
    this.effects.emit({ type: "peer", peer: peer.id, state, reason });
    if (this.isAbsent(peer.id) === wasAbsent && !isFirst) return;
    this.effects.tell({ type: "presence", replica: peer.id, present: !this.isAbsent(peer.id) });
  }
}

function stateOf({ peer, linkDown, quietTicks, syncing }: Watch): PeerState {
  if (linkDown) return "down";
  if (quietTicks > SILENT_TICKS) return "silent";
  if (syncing === undefined) return peer.state;
  return syncing ? "syncing" : "up";
}
