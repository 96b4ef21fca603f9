import type { Heartbeat, StateDigest } from "../wire/messages.ts";
import { type Context, isSyncing } from "./context.ts";
import type { Timekeeper } from "./timekeeper.ts";

/** Tells peers where this replica stands, and those that are behind what they have missed. */
export class Beacon {
  #viewAtLastTick = 0;
  #wasSyncing = false;
  /** Ours, and the last that each peer has told. */
  state: StateDigest | undefined;
  readonly #states = new Map<number, StateDigest>();

  constructor(private readonly context: Context, private readonly timekeeper: Timekeeper) {}

  step(): void {
    if (isSyncing(this.context) !== this.#wasSyncing) this.sendHeartbeat("peers");
  }

  onTick(): void {
    this.#viewAtLastTick = this.context.safety.view;
    this.sendHeartbeat("peers");
  }

  onHeartbeat(from: number, heartbeat: Heartbeat): void {
    const { presence, chain, safety, tolerance, effects } = this.context;
    if (!tolerance.allows(from, "heartbeat")) return effects.waste();
    presence.onHeartbeat(from, heartbeat, chain.head.height);
    this.#passOn(from, heartbeat);
    // While views are moving, every heartbeat is a little out of date, and the next proposal helps.
    if (safety.view !== this.#viewAtLastTick && heartbeat.view + 2 > safety.view) return;
    if (heartbeat.view < safety.view || heartbeat.height < chain.head.height) {
      this.showProgress(from);
    }
  }

  onProbe(from: number, nonce: number): void {
    const { effects, tolerance, safety: { progress, isProbing: probing } } = this.context;
    if (!tolerance.allows(from, "standing")) return;
    effects.send(from, { type: "standing", nonce, probing, ...progress });
  }

  /** Answers a replica that is behind with the certificates that it lacks. */
  showProgress(peer: number): void {
    const { effects, safety, chain, tolerance } = this.context;
    if (!tolerance.allows(peer, "progress")) return;
    for (const certificate of new Set([chain.decided, safety.entry])) {
      if (certificate) effects.send(peer, { type: "certificate", certificate });
    }
  }

  sendHeartbeat(to: number | "peers"): void {
    const { effects, safety: { view }, chain: { head: { height } } } = this.context;
    const syncing = isSyncing(this.context);
    if (to === "peers") this.#wasSyncing = syncing;
    const { pulse } = this.timekeeper;
    const news = pulse && { pulse, state: this.state };
    effects.send(to, { type: "heartbeat", view, height, syncing, ...news });
  }

  #passOn(from: number, { pulse, state }: Heartbeat): void {
    const { committee: { ids }, effects } = this.context;
    const id = ids[from];
    if (id === undefined || !this.timekeeper.pulse) return;
    if (pulse) this.timekeeper.onPulse(from, pulse);
    const last = this.#states.get(from);
    if (!state || (state.height === last?.height && state.hash === last.hash)) return;
    this.#states.set(from, state);
    effects.add({ type: "ledger", call: { type: "digest", id, state } });
  }
}
