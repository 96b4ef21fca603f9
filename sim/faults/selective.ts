import type { Ballot } from "../../core/election/election.ts";
import { commits, type SubjectKind } from "../../core/wire/kinds.ts";
import type { Message } from "../../core/wire/messages.ts";
import { MIN_OPERATION_BYTES } from "../checks/audit.ts";
import type { Conduct } from "../conduct.ts";
import type { Accomplice } from "./accomplice.ts";

const SECRETS = ["proposal", "lock", "decide", "decide", "late-decide"] as const;
const REMEMBERED_VIEWS = 4;
/** The share of views in which it shows a request of its own to only some. */
const REQUEST_SHARE = 0.1;

interface Plan {
  readonly secret: typeof SECRETS[number];
  /** Who is let in on it. */
  readonly audience: ReadonlySet<number>;
  /** How long a late decide is held: around the moment at which the others give up. */
  readonly delayMs: number;
  leads: boolean;
}

/** Signs nothing false, but tells only some replicas of a proposal, a lock, a decide or a timeout. */
export class Selective implements Conduct {
  readonly #plans = new Map<number, Plan>();

  constructor(private readonly self: Accomplice) {}

  ballot(view: number, honest: Ballot): Ballot {
    return this.self.backing(view, honest);
  }

  ignores(_: number, message: Message): boolean {
    if (message.type !== "vote") return false;
    return this.#plans.get(message.vote.view)?.secret === "lock" && this.self.isSpare(message.vote);
  }

  withholds(to: number, message: Message): boolean {
    if (!this.self.isActive()) return false;
    switch (message.type) {
      case "proposal": {
        const plan = this.#plan(message.header.view);
        plan.leads = true;
        return plan.secret === "proposal" && !plan.audience.has(to);
      }
      case "vote":
        this.#plan(message.vote.view);
        return false;
      case "certificate":
        return this.#hides(to, message.certificate, message);
      case "timeout":
        return !this.#plan(message.vote.view).audience.has(to) ||
          this.#hides(to, message.high, message);
      case "new-view":
        return this.#hides(to, message.high, message);
      case "rest":
        return true;
      case "block":
        return this.#plans.get(message.header.view)?.audience.has(to) === false;
      default:
        return false;
    }
  }

  #hides(
    to: number,
    shown: { view: number; kind: SubjectKind } | undefined,
    message: Message,
  ): boolean {
    const plan = shown && this.#plans.get(shown.view);
    if (!plan?.leads) return false;
    const { kind } = shown!;
    const isSecret = plan.secret === "lock"
      ? kind === this.self.kinds.phases.at(-2)
      : commits(kind);
    if (!isSecret) return false;
    if (plan.secret !== "late-decide") return !plan.audience.has(to);
    if (plan.audience.has(to)) {
      this.self.world.scheduler.after(plan.delayMs, () => this.self.send([to], message));
    }
    return true;
  }

  #plan(view: number): Plan {
    const known = this.#plans.get(view);
    if (known) return known;
    const { self } = this;
    const { random, world } = self;
    const delayMs = world.committee.settings.timeoutMs + random.between(-15, 0);
    const plan = {
      secret: random.pick(SECRETS),
      audience: self.somePeers(),
      delayMs,
      leads: false,
    };
    for (const old of this.#plans.keys()) {
      if (old < view - REMEMBERED_VIEWS) this.#plans.delete(old);
    }
    this.#plans.set(view, plan);
    if (random.chance(REQUEST_SHARE) && !world.options.machine) {
      const { bytes } = world.request(world.audit.operations(1, MIN_OPERATION_BYTES));
      self.send(self.somePeers(), { type: "request", bytes, urgent: false });
    }
    return plan;
  }
}
