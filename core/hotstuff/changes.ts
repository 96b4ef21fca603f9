// An approved change, from the member that was given it to the leader that proposes it.
//
// That member, its *sponsor*, shows it to all, and they let its newcomers in as guests. Once those
// have caught up and a quorum of the next epoch is ready, it says that the change is due. A voter
// votes for it only if it has lately seen them ready too, or a faulty leader could halt the cluster
// with a change that was approved, and then refused.

import type { Member } from "../cluster.ts";
import { quorumSize } from "../election/quorum.ts";
import { type Change, checkChange, decodeChange } from "../epochs/change.ts";
import { canonicalJson } from "../epochs/charter.ts";
import { checkNow, type VerifyKey } from "../epochs/native.ts";
import { SwleError } from "../errors.ts";
import { REQUEST_WAIT_MS } from "../limits.ts";
import { equalBytes } from "../wire/bytes.ts";
import type { MessageOf } from "../wire/messages.ts";
import { parseRequest, type Request } from "../wire/request.ts";
import { type Context, hasWork, isSyncing } from "./context.ts";
import { TICKS_PER_TIMEOUT } from "./presence.ts";
import type { Timekeeper } from "./timekeeper.ts";

/** A change is forgotten when no sponsor has shown it for this long. */
const LEASE_TICKS = 2 * TICKS_PER_TIMEOUT;
const RENEWAL_TICKS = TICKS_PER_TIMEOUT / 2;
/** A guest has caught up if it has what this replica had so many ticks ago. */
const GUEST_LAG_TICKS = 3;
/** How long a sponsor waits for members that are not ready, and for guests that are not heard. */
const MEMBER_PATIENCE_TICKS = 2 * TICKS_PER_TIMEOUT;
const GUEST_PATIENCE_MS = 10_000;
/** Reading this much JSON may cost what checking a signature does. */
const JSON_BYTES_PER_POINT = 512;

interface Pending {
  readonly request: Request;
  readonly change: Change;
  readonly guests: readonly Member[];
  untilTick: number;
  dueUntilTick: number;
  /** A member that has been seen ready must not fail a correct leader's view by falling silent. */
  readyUntilTick: number;
}

interface Sponsorship {
  readonly pending: Pending;
  /** When the members were last ready, and all guests last heard. */
  readyTick: number;
  heardMs: number;
  dueSinceMs?: number;
}

export class Changes {
  /** By their JSON, in the order first seen. Each has a quorum's approvals, so there are few. */
  readonly #known = new Map<string, Pending>();
  /** The one whose guests are let in: one just proposed, ours, or the latest that has a sponsor. */
  #chosen: Pending | undefined;
  #own: Sponsorship | undefined;
  /** A faulty sponsor may show the leader one change, and its voters another. */
  #proposed: { readonly pending: Pending; readonly untilTick: number } | undefined;
  /** By the guest's seat. */
  readonly #reports = new Map<number, { readonly tick: number; readonly hasCaughtUp: boolean }>();
  /** Our height at the last ticks, oldest first. */
  #heights: number[] = [];
  #ticks = 0;

  /** `members` are those of this epoch, with their addresses. */
  constructor(
    private readonly context: Context,
    private readonly timekeeper: Timekeeper,
    private readonly verifyKey: VerifyKey,
    private readonly members: readonly Member[],
  ) {}

  /** Their seats follow those of the members. */
  get guests(): readonly Member[] {
    return this.#chosen?.guests ?? [];
  }

  /** The change that a leader should propose now. */
  get due(): Request | undefined {
    const pending = this.#chosen;
    return pending && pending.dueUntilTick > this.#ticks && this.#isReady(pending)
      ? pending.request
      : undefined;
  }

  /** Whether the request is a change that may end this epoch. */
  isValid({ bytes }: Request): boolean {
    return !(this.#check(bytes) instanceof SwleError);
  }

  /** Whether the members of a valid change have lately been ready. If not, they are looked for. */
  seemsReady({ bytes }: Request): boolean {
    const pending = this.#known.values().find(({ request }) => equalBytes(request.bytes, bytes)) ??
      this.#check(bytes, true) as Pending;
    // Without work no timer ends the view, and a faulty leader could keep the other change out.
    const mayDisplace = !this.#chosen || hasWork(this.context);
    if (mayDisplace && pending !== this.#chosen && pending.readyUntilTick <= this.#ticks) {
      this.#proposed = { pending, untilTick: this.#ticks + TICKS_PER_TIMEOUT };
      this.#lease(pending, false);
    }
    this.#noteReadiness();
    return pending.readyUntilTick > this.#ticks;
  }

  /** Takes a change from our own operator, or says why not. A later refusal is an effect. */
  sponsor(bytes: Uint8Array): SwleError | undefined {
    const pending = this.#check(bytes);
    if (pending instanceof SwleError) return pending;
    if (this.#own && this.#own.pending.change !== pending.change) {
      return new SwleError("rejected", "another change is under way here; wait for its outcome");
    }
    this.#own ??= { pending, readyTick: this.#ticks, heardMs: this.context.effects.nowMs };
    this.#show();
    this.#judge();
    return undefined;
  }

  /** Nobody waits for our change any more. */
  withdraw(): void {
    if (this.#own) this.#own.pending.untilTick = 0;
    this.#own = undefined;
    this.#choose();
  }

  onChange(from: number, { bytes, isDue }: MessageOf<"change">): void {
    const { tolerance, effects, committee } = this.context;
    if (!tolerance.allows(from, "change")) return effects.waste();
    const pending = this.#check(bytes, true);
    if (pending instanceof SwleError) {
      return effects.reject(from, "change", committee.size + bytes.length / JSON_BYTES_PER_POINT);
    }
    effects.waste();
    this.#lease(pending, isDue);
  }

  onGuestHeartbeat(seat: number, height: number): void {
    const goal = this.#heights[0] ?? this.context.chain.decidedHeight;
    this.#reports.set(seat, { tick: this.#ticks, hasCaughtUp: height >= goal });
    this.#judge();
  }

  onTick(): void {
    this.#heights = [...this.#heights.slice(1 - GUEST_LAG_TICKS), this.context.chain.decidedHeight];
    if (++this.#ticks % RENEWAL_TICKS === 0) this.#show();
    this.#choose();
    this.#judge();
  }

  /** With `mayRecall`, a change that is known needs no approvals, since ours will be proposed. */
  #check(bytes: Uint8Array, mayRecall = false): Pending | SwleError {
    const { charter, size } = this.context.committee;
    try {
      const approved = decodeChange(bytes);
      const { change } = approved;
      const key = canonicalJson(change);
      const known = this.#known.get(key);
      if (known && mayRecall) return known;
      checkNow(checkChange(approved, charter), this.verifyKey);
      if (known) return known;
      const guests = change.places.filter(({ id }) => id > charter.replicas[size - 1]!.id);
      const request = parseRequest(bytes.slice());
      const pending = { request, change, guests, untilTick: 0, dueUntilTick: 0, readyUntilTick: 0 };
      this.#known.set(key, pending);
      return pending;
    } catch (error) {
      return error instanceof SwleError ? error : new SwleError("invalid", "this is not a change");
    }
  }

  #lease(pending: Pending, isDue: boolean): void {
    pending.untilTick = this.#ticks + LEASE_TICKS;
    if (isDue) pending.dueUntilTick = pending.untilTick;
    this.#choose();
  }

  #choose(): void {
    const { courier, effects } = this.context;
    if (this.#proposed && this.#proposed.untilTick <= this.#ticks) this.#proposed = undefined;
    const chosen = this.#proposed?.pending ?? this.#own?.pending ??
      [...this.#known.values()].findLast(({ untilTick }) => untilTick > this.#ticks);
    if (chosen === this.#chosen) return;
    this.#chosen = chosen;
    this.#reports.clear();
    courier.seatGuests(this.guests.length);
    effects.add({ type: "guests" });
  }

  #show(): void {
    if (!this.#own) return;
    const { pending, dueSinceMs } = this.#own;
    const isDue = dueSinceMs !== undefined;
    this.#lease(pending, isDue);
    this.context.effects.send("peers", { type: "change", bytes: pending.request.bytes, isDue });
  }

  #noteReadiness(): void {
    const pending = this.#chosen;
    if (pending && this.#isReady(pending)) pending.readyUntilTick = this.#ticks + LEASE_TICKS;
  }

  #judge(): void {
    this.#noteReadiness();
    const own = this.#own;
    if (!own || own.pending !== this.#chosen) return;
    const { nowMs } = this.context.effects;
    if (own.dueSinceMs !== undefined) {
      if (nowMs - own.dueSinceMs < REQUEST_WAIT_MS) return;
      return this.#refuse("unavailable", "no quorum has committed the change yet; apply it again");
    }
    if (this.#isReady(own.pending)) {
      own.dueSinceMs = nowMs;
      return this.#show();
    }
    const unready = this.#unready(own.pending);
    const unheard = own.pending.guests.filter((_, i) => !this.#reportOf(i));
    if (unready.length === 0) own.readyTick = this.#ticks;
    if (unheard.length === 0) own.heardMs = nowMs;
    if (this.#ticks - own.readyTick > MEMBER_PATIENCE_TICKS) {
      const why = "down, behind, being moved, on release 0.1, or short of `machineVersion`";
      this.#refuse("rejected", `the change would leave no ready quorum: ${named(unready)} ${why}`);
    } else if (nowMs - own.heardMs > GUEST_PATIENCE_MS) {
      const who = `the new member at ${unheard.map(({ peer }) => peer).join(", ")}`;
      const remedy = "start it with swle run, and apply the change again";
      this.#refuse("rejected", `${who} is not ready: it does not answer; ${remedy}`);
    }
  }

  #refuse(code: "rejected" | "unavailable", reason: string): void {
    this.withdraw();
    this.context.effects.add({ type: "change-refused", error: new SwleError(code, reason) });
  }

  #isReady(pending: Pending): boolean {
    return pending.guests.every((_, i) => this.#reportOf(i)?.hasCaughtUp) &&
      this.#unready(pending).length === 0;
  }

  #reportOf(guest: number): { readonly hasCaughtUp: boolean } | undefined {
    const report = this.#reports.get(this.context.committee.size + guest);
    return report && this.#ticks - report.tick <= GUEST_LAG_TICKS ? report : undefined;
  }

  /** The ids of the members that are not ready, if they leave either epoch without a quorum. */
  #unready({ change: { to, places } }: Pending): number[] {
    const { committee: { ids, size, quorum, format }, presence, courier, self } = this.context;
    const isUp = (seat: number): boolean =>
      seat === self ? !isSyncing(this.context) : presence.isUp(seat) &&
        (format > 1 || courier.isPaced(seat));
    const down = ids.filter((_, seat) => !isUp(seat));
    if (size - down.length < quorum) return down;
    // One that moves may take a while to turn up at its new address.
    const moving = this.members
      .filter(({ id, peer }) => places.some((it) => it.id === id && it.peer !== peer));
    // One that lacks the version would stop.
    const { machineVersion = 1 } = to.consensus;
    const outdated = ids.filter((_, seat) =>
      Math.max(1, this.timekeeper.versionOf(seat)) < machineVersion
    );
    const doubtful = to.replicas.map(({ id }) => id)
      .filter((id) => [...down, ...outdated].includes(id) || moving.some((it) => it.id === id));
    return to.replicas.length - doubtful.length < quorumSize(to.replicas.length) ? doubtful : [];
  }
}

function named(ids: readonly number[]): string {
  return ids.length === 1 ? `replica ${ids[0]} is` : `replicas ${ids.join(", ")} are`;
}
