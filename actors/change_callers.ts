import type { Cluster } from "../core/cluster.ts";
import { type Change, checkOrigin, decodeChange } from "../core/epochs/change.ts";
import { canonicalJson } from "../core/epochs/charter.ts";
import type { Lineage } from "../core/epochs/lineage.ts";
import { SwleError } from "../core/errors.ts";
import type { Reply } from "./runtime/actor_system.ts";

const MAX_CALLERS = 64;

/** The callers that wait for the change that this replica sponsors. */
export class ChangeCallers {
  readonly #waiting = new Map<Reply<Cluster>, Change>();

  /** Returns whether the change is to be sponsored. If not, the caller has its answer. */
  add(bytes: Uint8Array, reply: Reply<Cluster>, lineage: Lineage, cluster: Cluster): boolean {
    try {
      const { change } = decodeChange(bytes);
      if (isInForce(change, lineage)) return reply(cluster), false;
      checkOrigin(change, lineage.current);
      const back = lineage.retired
        .find(({ member }) => change.to.replicas.some((it) => it.publicKey === member.publicKey));
      if (back) {
        const reason = `the change adds the retired key of replica ${back.member.id}`;
        throw new SwleError("invalid", `${reason}; make a new one with swle member`);
      }
      if (this.#waiting.size >= MAX_CALLERS) {
        throw new SwleError("overloaded", "too many callers wait for a change");
      }
      this.#waiting.set(reply, change);
      return true;
    } catch (error) {
      reply(error instanceof SwleError ? error : new SwleError("invalid", "this is not a change"));
      return false;
    }
  }

  /** Returns whether that was the last. */
  dismiss(reply: Reply<Cluster>, error: Error): boolean {
    if (!this.#waiting.delete(reply)) return false;
    reply(error);
    return this.#waiting.size === 0;
  }

  refuseAll(error: SwleError): void {
    for (const reply of this.#waiting.keys()) this.dismiss(reply, error);
  }

  /** The epoch has ended, by their change or by another. */
  settle(lineage: Lineage | undefined, cluster: Cluster): void {
    const stale = new SwleError(
      "invalid",
      "the change is stale: another came first; propose it again",
    );
    for (const [reply, change] of this.#waiting) {
      reply(lineage && isInForce(change, lineage) ? cluster : stale);
    }
    this.#waiting.clear();
  }
}

function isInForce(change: Change, lineage: Lineage): boolean {
  return canonicalJson(lineage.after(change.from.epoch)?.change) === canonicalJson(change);
}
