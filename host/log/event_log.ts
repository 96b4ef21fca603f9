// Logs what an operator may have to act on, and the end of it. Silent while all is well.

import { NO_ID, type ReplicaService } from "../../actors/service.ts";
import { ARRIVAL_MS, Arrivals } from "../../core/election/arrivals.ts";
import type { ReplicaEvent } from "../../core/events.ts";
import { describeDivergence } from "../../core/ledger/state_check.ts";
import type { Attach } from "../serve/assembly.ts";
import { EpochLog } from "./epoch_log.ts";
import type { Log, LogEntry } from "./log.ts";
import { PeerLog } from "./peer_log.ts";
import { StandingLog } from "./standing_log.ts";

/** How long after this replica its peers may start without a word about it. */
const START_GRACE_MS = 30_000;
/** Lets a burst of events settle before the replica is asked where things stand. */
const SETTLE_MS = 100;
/** Races, load and port checks cause these, and a mismatch has a better line of its own. */
const ORDINARY_REJECTIONS = new Set(["future-view", "pool-full", "timeout", "mismatch"]);

export function eventLog(log: Log, graceMs = START_GRACE_MS): Attach {
  return ({ self }) => {
    log.replica = self;
    const peers = new PeerLog(log);
    const epochs = new EpochLog(log);
    // Only the members at the start can be late for it. `Arrivals` knows them by seat.
    let seats: readonly number[] = [];
    let arrivals: Arrivals | undefined;
    const seatOf = (id: number | undefined) => seats.indexOf(id ?? NO_ID);
    const isNewcomer = () => arrivals?.isNew(seatOf(log.replica), performance.now()) ?? false;
    const standing = new StandingLog(log, (id) => peers.isStarting(id), isNewcomer);
    let view = 0;
    /** A peer that never starts has a line of its own, when the grace ends. */
    const isLateStart = (event: ReplicaEvent) =>
      event.type === "view-end" && event.outcome === "timeout" && seats.includes(event.leader) &&
      arrivals?.excuses(seatOf(event.leader), event.view, performance.now());
    let service: ReplicaService | undefined;
    let review: ReturnType<typeof setTimeout> | undefined;
    const reviewSoon = (delayMs = SETTLE_MS) =>
      review ??= setTimeout(async () => {
        review = undefined;
        if (!service) return;
        const state = await Promise.all([service.status(), service.election()]).catch(() => {});
        if (state) standing.compare(...state);
      }, delayMs);
    const grace = setTimeout(() => {
      peers.endGrace();
      reviewSoon();
    }, graceMs);

    return {
      onCreate(created) {
        service = created;
        log.replica = created.id;
        epochs.start(created);
        seats = created.committee.ids;
        if (seats.includes(created.id)) arrivals = new Arrivals(seats.length, seatOf(created.id));
      },
      onEvent(event) {
        if (event.type === "view") view = event.view;
        if (event.type === "peer") {
          peers.onPeer(event.peer, event.state, event.reason);
          const seat = seatOf(event.peer);
          if (seat >= 0) arrivals?.note(seat, event.state === "up", performance.now(), view);
        }
        if (event.type === "epoch" && service) {
          log.replica = service.id;
          epochs.onEpoch(event, service);
          peers.keepOnly(service.committee.ids);
          // Members enter an epoch one by one, and have to hear from each other anew.
          clearTimeout(review);
          review = undefined;
          reviewSoon(ARRIVAL_MS);
        }
        if (affectsStanding(event) || (event.type === "view" && standing.isUnsettled)) reviewSoon();
        const entry = describe(event);
        if (entry && !isLateStart(event)) log.write(entry);
      },
      close() {
        clearTimeout(grace);
        clearTimeout(review);
        log[Symbol.dispose]();
      },
    };
  };
}

function affectsStanding(event: ReplicaEvent): boolean {
  if (event.type === "score") return ["R2", "probation", "slow", "pardon"].includes(event.rule);
  return ["peer", "disk-fault", "recovery"].includes(event.type);
}

function describe(event: ReplicaEvent): LogEntry | undefined {
  switch (event.type) {
    case "view-end": {
      const { view, leader, outcome } = event;
      if (outcome !== "timeout") return undefined;
      const message = `view ${view} timed out under its leader, replica ${leader}`;
      return { level: "warn", event: "timeout", topic: leader, message, fields: { view, leader } };
    }
    case "rejected": {
      const { peer, reason } = event;
      if (ORDINARY_REJECTIONS.has(reason)) return undefined;
      const what = peer === null ? "a connection or frame" : `a message from replica ${peer}`;
      const hint = reason === "outsider" ? ", such as a candidate that waits to be admitted" : "";
      const message = `refused ${what}: ${reason}${hint}`;
      return { level: "warn", event: "rejected", topic: reason, message, fields: { peer, reason } };
    }
    case "disk-fault":
      return event.message === null
        ? { level: "info", event: "disk", message: "the disk works again; voting resumes" }
        : {
          level: "error",
          event: "disk",
          message: `voting stops until the disk can be written: ${event.message}`,
        };
    case "equivocation": {
      const { replica: member, view } = event;
      const message = `replica ${member} signed conflicting votes in view ${view}`;
      const fields = { member, view };
      return { level: "error", event: "equivocation", topic: member, message, fields };
    }
    case "recovery":
      return event.active
        ? {
          level: "warn",
          event: "recovery",
          message: "no record of earlier votes; asking a quorum where it stands before voting",
        }
        : { level: "info", event: "recovery", message: "recovered; voting resumes" };
    case "divergence": {
      const { divergence } = event;
      if (!divergence) {
        return { level: "info", event: "divergence", message: "its state agrees again" };
      }
      const message = `this replica stops answering: ${describeDivergence(divergence)}`;
      return {
        level: "error",
        event: "divergence",
        message,
        fields: { height: divergence.height },
      };
    }
    case "version": {
      const { version, height } = event;
      const message = `version ${version} of the machine is in force, at height ${height}`;
      return { level: "info", event: "version", message, fields: { version, height } };
    }
    case "fetching": {
      const { height, doneBytes, totalBytes } = event;
      const [done, total] = [doneBytes, totalBytes].map((bytes) => Math.round(bytes / 2 ** 20));
      const message = `fetching the snapshot at height ${height}: ${done} of ${total} MiB`;
      return {
        level: "info",
        event: "fetching",
        message,
        fields: { height, doneBytes, totalBytes },
      };
    }
    case "snapshot": {
      const { action, height } = event;
      if (action === "taken") return undefined;
      const message = `caught up to height ${height} from a peer's snapshot`;
      return { level: "info", event: "snapshot", message, fields: { height } };
    }
    default:
      return undefined;
  }
}
