import type { PeerState } from "../../core/events.ts";
import type { Log } from "./log.ts";

/** The reasons, in a transport's words, that waiting will not cure. */
const MISMATCH = /differ|another cluster|certificate|cluster\.json|not a swle replica|speak TLS/;

interface Trouble {
  readonly state: PeerState;
  readonly reason: string | undefined;
}

/** Logs peers that go away and come back, but not those that are merely slower to start. */
export class PeerLog {
  readonly #everUp = new Set<number>();
  /** Those that have gone down or silent after they were up. */
  readonly #everLost = new Set<number>();
  /** Trouble that is held back until the grace ends. */
  readonly #starting = new Map<number, Trouble>();
  /** What has been said of each peer since it was last up. */
  readonly #said = new Map<number, Set<string>>();
  #isInGrace = true;

  constructor(private readonly log: Log) {}

  /** Whether the peer's absence is no news yet: it has yet to start, or catches up after that. */
  isStarting(peer: number): boolean {
    return this.#isInGrace && !this.#everLost.has(peer);
  }

  endGrace(): void {
    this.#isInGrace = false;
    for (const [peer, trouble] of this.#starting) this.#report(peer, trouble);
    this.#starting.clear();
  }

  /** Forgets the peers that are no members any more. */
  keepOnly(members: readonly number[]): void {
    for (const known of [this.#everUp, this.#everLost, this.#starting, this.#said]) {
      for (const peer of known.keys()) if (!members.includes(peer)) known.delete(peer);
    }
  }

  onPeer(peer: number, state: PeerState, reason: string | undefined): void {
    if (this.#everUp.has(peer) && (state === "down" || state === "silent")) {
      this.#everLost.add(peer);
    }
    // A link that is coming back passes through `down` with no reason.
    if (state === "unknown" || (state === "down" && reason === undefined)) return;
    if (state === "up") {
      this.#everUp.add(peer);
      this.#starting.delete(peer);
      if (!this.#said.delete(peer)) return;
      const message = `replica ${peer} is up`;
      this.log.write({
        level: "info",
        event: "peer",
        topic: peer,
        message,
        fields: { peer, state },
      });
    } else if (this.isStarting(peer) && !MISMATCH.test(reason ?? "")) {
      this.#starting.set(peer, { state, reason });
    } else this.#report(peer, { state, reason });
  }

  #report(peer: number, { state, reason }: Trouble): void {
    const isMismatch = MISMATCH.test(reason ?? "");
    const why = reason ??
      (state === "silent" ? "its heartbeats have stopped" : "it cannot lead yet");
    const message = `replica ${peer} is ${state}: ${why}`;
    // One outage goes through several reasons, and only a mismatch among them adds anything.
    const gist = isMismatch ? message : state;
    const said = this.#said.get(peer) ?? new Set();
    if (said.has(gist)) return;
    // A faulty member chooses the words of a mismatch, so only the latest is remembered.
    if (isMismatch) said.clear();
    this.#said.set(peer, said.add(gist).add(state));
    this.log.write({
      level: isMismatch ? "error" : state === "syncing" ? "info" : "warn",
      event: isMismatch ? "mismatch" : "peer",
      topic: peer,
      message,
      fields: { peer, state, reason },
    });
  }
}
