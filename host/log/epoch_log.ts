import type { ReplicaService } from "../../actors/service.ts";
import { shortName } from "../../core/epochs/change.ts";
import type { EpochEvent } from "../../core/events.ts";
import type { Log } from "./log.ts";

type Standing = Pick<ReplicaService, "id" | "committee">;

/** Logs each epoch that the replica enters, with who came and went. */
export class EpochLog {
  #members: readonly number[] = [];
  #isMember = false;

  constructor(private readonly log: Log) {}

  start({ id, committee: { ids } }: Standing): void {
    this.#members = ids;
    this.#isMember = ids.includes(id);
  }

  onEpoch({ role, isRestore }: EpochEvent, standing: Standing): void {
    const { id, committee: { ids, charter: { epoch, history, start, consensus } } } = standing;
    const { protocol = "basic" } = consensus;
    const moves = {
      added: ids.filter((id) => !this.#members.includes(id)),
      removed: this.#members.filter((id) => !ids.includes(id)),
    };
    const parts = [
      `entered epoch ${epoch} after height ${start?.height ?? 0}`,
      ...isRestore ? [`a restore began the new history ${shortName(history)}`] : [],
      ...Object.entries(moves).flatMap(([verb, who]) =>
        who.length > 0 ? `${verb} ${who.join(", ")}` : []
      ),
      `members ${ids.join(", ")}`,
      `protocol ${protocol}`,
    ];
    const fields = { epoch, history, protocol, members: ids, ...moves };
    // A quorum approves each epoch, so no one can flood the log with them.
    this.log.write({
      level: "info",
      event: "epoch",
      topic: epoch,
      message: parts.join("; "),
      fields,
    });

    if (role === "member" && !this.#isMember) {
      const message = `this replica was admitted as replica ${id} in epoch ${epoch}`;
      this.log.write({ level: "info", event: "admitted", message, fields: { epoch } });
    } else if (role === "removed" && this.#isMember) {
      const message = `this replica was removed in epoch ${epoch}; it hands over, and then stops`;
      this.log.write({ level: "warn", event: "removed", message, fields: { epoch } });
    }
    this.start(standing);
  }
}
