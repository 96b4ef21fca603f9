import type { Ballot } from "../../core/election/election.ts";
import { makeHeader, payloadHash } from "../../core/wire/block.ts";
import type { Certificate } from "../../core/wire/certificate.ts";
import type { Message, Proposal } from "../../core/wire/messages.ts";
import { Grade, gradeOf } from "../../core/wire/kinds.ts";
import type { Conduct } from "../conduct.ts";
import { certificatesIn } from "../protocol.ts";
import type { Accomplice } from "./accomplice.ts";

/** How many timeouts it may keep a secret. */
const KEEPING_TIMEOUTS = [0.9, 1.1, 2.5, 10, 40];
const MAX_SECRETS = 8;

interface Secret {
  readonly proposal: Proposal;
  /** The lowest grade of certificate that it keeps. */
  readonly fromGrade: Grade;
  /** Whether it does without the fast commit. */
  readonly isSlow: boolean;
  /** By kind. */
  readonly certificates: Map<number, Certificate>;
}

/**
 * Leads a view, keeps its certificates and its block to itself, and shows them much later. Meanwhile
 * it offers a second block for the view to whoever may have restarted.
 */
export class Hoarder implements Conduct {
  /** By view. */
  readonly #secrets = new Map<number, Secret>();
  #ledView = 0;

  constructor(private readonly self: Accomplice) {}

  ballot(view: number, honest: Ballot): Ballot {
    return this.self.backing(view, honest);
  }

  ignores(from: number, message: Message): boolean {
    const secret = message.type === "heartbeat" && this.#secrets.get(message.view);
    if (secret) this.self.send([from], this.#second(secret.proposal));
    if (message.type !== "vote") return false;
    return this.#secrets.get(message.vote.view)?.isSlow === true && this.self.isSpare(message.vote);
  }

  withholds(_: number, message: Message): boolean {
    if (message.type === "proposal" && message.header.view > this.#ledView) this.#lead(message);
    if (message.type === "rest") return this.#secrets.size > 0;
    if (message.type === "block") return this.#secrets.has(message.header.view);
    return certificatesIn(message).filter((certificate) => this.#keeps(certificate)).length > 0;
  }

  #keeps(certificate: Certificate): boolean {
    const { view, kind } = certificate;
    const secret = this.#secrets.get(view);
    if (!secret || (gradeOf(kind) ?? -1) < secret.fromGrade) return false;
    secret.certificates.set(kind, certificate);
    return true;
  }

  #lead(proposal: Proposal): void {
    const { self } = this;
    const { random, world } = self;
    const view = this.#ledView = proposal.header.view;
    if (!self.isActive(view) || this.#secrets.size >= MAX_SECRETS || random.chance(0.2)) return;
    const { weak, preCommitted, committed } = Grade;
    const fromGrade = random.pick([weak, weak, preCommitted, committed]);
    const isSlow = self.epoch.isFast && random.chance(0.5);
    const certificates = new Map<number, Certificate>();
    this.#secrets.set(view, { proposal, fromGrade, isSlow, certificates });
    const delayMs = random.pick(KEEPING_TIMEOUTS) * world.committee.settings.timeoutMs;
    world.scheduler.after(delayMs, () => {
      this.#secrets.delete(view);
      const audience = random.pick([self.peers, [...self.somePeers()]]);
      self.send(audience, proposal);
      for (const certificate of certificates.values()) {
        self.send(audience, { type: "certificate", certificate });
      }
    });
  }

  #second(first: Proposal): Proposal {
    const header = makeHeader({ ...first.header, payload: payloadHash([]) });
    return this.self.propose(first, header, []);
  }
}
