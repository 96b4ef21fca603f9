import { EMPTY, ZERO_HASH } from "../../core/wire/bytes.ts";
import type { Certificate } from "../../core/wire/certificate.ts";
import type { Ballot } from "../../core/election/election.ts";
import type { Message, Proposal } from "../../core/wire/messages.ts";
import { bundleOf, parseRequest, partsOf, type Request } from "../../core/wire/request.ts";
import { Kind } from "../../core/wire/statement.ts";
import { hasBallot, namesBlock } from "../../core/wire/kinds.ts";
import { encodeBallot, viewSubject, type Vote } from "../../core/wire/vote.ts";
import type { Conduct } from "../conduct.ts";
import type { Accomplice } from "./accomplice.ts";
import { forgeCertificate, lieAbout } from "./lies.ts";
import { RogueRound } from "./rogue_round.ts";

const REMEMBERED_CERTIFICATES = 4;
const REMEMBERED_REQUESTS = 16;
const LIE_SHARE = 0.5;
const FORGERY_SHARE = 0.1;

/**
 * Signs whatever might split the correct replicas. As a leader it runs two blocks at once, which may
 * fork from an old certificate or replay old requests. As a voter it votes twice and poisons its
 * ballots. It lies to replicas that are catching up.
 */
export class Equivocator implements Conduct {
  /** The latest quorum certificates that it has seen, one a view, oldest first. */
  #certificates: Certificate[] = [];
  #requests: Request[] = [];
  #rounds: RogueRound[] = [];
  #ledView = 0;

  constructor(private readonly self: Accomplice) {}

  ballot(view: number, honest: Ballot): Ballot {
    return this.self.backing(view, honest);
  }

  ignores(from: number, message: Message): boolean {
    if (message.type === "certificate") this.#remember(message.certificate);
    else if (message.type === "request" && !this.self.world.faulty.includes(from)) {
      this.#requests = [parseRequest(message.bytes), ...this.#requests]
        .slice(0, REMEMBERED_REQUESTS);
    } else if (message.type === "get-block" || message.type === "get-rest") {
      this.#rounds.find(({ block }) => block.header.hash === message.hash)?.serve(from);
    } else if (message.type === "vote" && message.vote.view === this.#ledView) {
      for (const round of this.#rounds) round.onVote(message.vote);
      return true;
    }
    return false;
  }

  withholds(to: number, message: Message): boolean {
    const { self } = this;
    if (message.type === "proposal") {
      if (!self.isActive(message.header.view)) return false;
      if (message.header.view > this.#ledView) this.#lead(message);
      return true;
    }
    if (!self.isActive()) return false;
    if ("vote" in message) {
      const votes = self.random.sample([message.vote, this.#conflictingVote(message.vote)]);
      for (const vote of votes) self.send([to], { ...message, vote });
      if (self.random.chance(FORGERY_SHARE)) this.#provoke(message.vote.view);
      return true;
    }
    const lie = self.random.chance(LIE_SHARE) && lieAbout(self, message);
    if (lie) self.send([to], lie);
    return Boolean(lie);
  }

  #remember(certificate: Certificate): void {
    const latest = this.#certificates.at(-1);
    if (!namesBlock(certificate.kind) || certificate.view <= (latest?.view ?? 0)) return;
    this.#certificates = [...this.#certificates, certificate].slice(-REMEMBERED_CERTIFICATES);
  }

  #lead(honest: Proposal): void {
    const { random, peers } = this.self;
    this.#ledView = honest.header.view;
    const shuffled = random.sample(peers);
    const half = random.integer(Math.floor(peers.length / 2), peers.length);
    const stale = this.#certificates.filter(({ view }) => view < (honest.high?.view ?? 0));
    const fork = random.chance(0.75) ? stale.at(-1) : random.pick([undefined, ...stale]);
    const [first, second] = random.sample([honest.high, random.pick([honest.high, fork])]);
    // Some are shown both: at once, or when they may have restarted and forgotten the first.
    const others = random.chance(0.5) ? shuffled.slice(half) : peers;
    const delayMs = random.pick([0, 0, random.between(0, 5), random.between(0, 100)]);
    this.#rounds = [this.#round(honest, first, shuffled.slice(0, half), 1)];
    this.self.world.scheduler.after(delayMs, () => {
      this.#rounds.push(this.#round(honest, second, others, 0));
    });
  }

  #round(
    honest: Proposal,
    high: Certificate | undefined,
    audience: readonly number[],
    requestCount: number,
  ): RogueRound {
    const { self } = this;
    const requests = self.random.sample(this.#requests, requestCount).map((it) => this.#repack(it));
    const { world } = self;
    if (world.options.listsClient && self.random.chance(0.5)) {
      requests[0] = world.request([world.audit.forbidden()], { signed: false });
    }
    const decide = (certificate: Certificate): void => {
      const told = self.random.pick([audience, self.random.sample(audience, 1), self.peers]);
      self.send(told, { type: "certificate", certificate });
    };
    return new RogueRound(
      self,
      honest,
      self.blockOn(high, honest, requests),
      high,
      audience,
      decide,
    );
  }

  /** The same calls again: as they came, one by itself, or one twice in a bundle. */
  #repack(request: Request): Request {
    const { random, committee } = this.self;
    const [part] = partsOf(request);
    if (!part || part.signed || committee.format === 1) return request;
    return random.pick([request, part, bundleOf([part, part])]);
  }

  #conflictingVote(vote: Vote): Vote {
    const { self } = this;
    const { random, faultySeats: faulty, committee: { size } } = self;
    const isForAnother = !hasBallot(vote.kind) ||
      (vote.kind === Kind.fastPrepare && random.chance(0.5));
    if (isForAnother) return self.vote({ ...vote, block: ZERO_HASH }, vote.ballot);
    const ballot = random.pick([
      EMPTY,
      Uint8Array.of(255, 255),
      encodeBallot({ leader: self.seat, candidates: faulty }),
      encodeBallot({ leader: random.integer(0, size - 1), candidates: [size] }),
      encodeBallot({ leader: random.integer(0, size - 1), candidates: faulty }),
    ]);
    return self.vote(vote, ballot);
  }

  /** Gives up on a view long before its time, or claims that a quorum has ended it. */
  #provoke(view: number): void {
    const { self } = this;
    const timeout = viewSubject(self.kinds.timeout, view + self.random.integer(0, 2));
    const kinds = self.epoch.isFast ? [Kind.commit, Kind.unanimous, Kind.weak] : [Kind.commit];
    const subject = self.random.pick([
      timeout,
      ...kinds.map((kind) => ({ ...timeout, kind, height: view })),
    ]);
    self.send(self.somePeers(), { type: "timeout", vote: self.vote(timeout) });
    const certificate = forgeCertificate(self, subject);
    self.send(self.somePeers(), { type: "certificate", certificate });
  }
}
