import type { Block } from "../../core/wire/block.ts";
import type { Certificate } from "../../core/wire/certificate.ts";
import { sha256 } from "../../core/wire/hash.ts";
import type { Message, Proposal } from "../../core/wire/messages.ts";
import { parseRequest, type Request } from "../../core/wire/request.ts";
import { MIN_OPERATION_BYTES } from "../checks/audit.ts";
import type { Conduct } from "../conduct.ts";
import { approve, draftChange } from "../load/operator.ts";
import type { Accomplice } from "./accomplice.ts";
import { RogueRound } from "./rogue_round.ts";

/** How many timeouts it may keep the commit of a change to itself. */
const KEEPING_TIMEOUTS = [0, 0, 0.9, 1.1, 3];
/** It spoils this many views of an epoch, and leaves the rest to its other conduct. */
const MAX_PLOTS = 3;
/** The share of its views with no change under way in which it brings one. */
const UNASKED_SHARE = 0.1;

/** Abuses changes: their blocks, their approvals and the moment at which they commit. */
export class Boundary implements Conduct {
  /** The change that is being applied. */
  #pending: Uint8Array | undefined;
  #round: RogueRound | undefined;
  #ledView = 0;
  #plots = 0;

  /** `overheard` gathers the changes of all epochs. */
  constructor(private readonly self: Accomplice, private readonly overheard: Uint8Array[]) {}

  ignores(from: number, message: Message): boolean {
    const { self } = this;
    if (message.type === "change" && !self.world.faulty.includes(from)) this.#hear(message.bytes);
    const round = this.#round;
    if (!round) return false;
    const { view, hash } = round.block.header;
    if (message.type === "vote" && message.vote.view === view) round.onVote(message.vote);
    else if ("hash" in message && message.hash === hash) round.serve(from);
    else return false;
    return true;
  }

  withholds(_: number, message: Message): boolean {
    if (message.type !== "proposal") return false;
    const { view } = message.header;
    if (view > this.#ledView && this.#plots < MAX_PLOTS) this.#lead(message);
    return view === this.#round?.block.header.view;
  }

  #hear(bytes: Uint8Array): void {
    if (this.#pending && sha256(this.#pending) === sha256(bytes)) return;
    this.overheard.push(this.#pending = bytes.slice());
    const { self } = this;
    // As if it were due, as any client's request, and with another in its place.
    self.send(
      self.somePeers(),
      self.random.pick<Message>([
        { type: "change", bytes, isDue: true },
        { type: "request", bytes, urgent: true },
        { type: "change", bytes: this.#unapproved(), isDue: true },
        { type: "change", bytes: this.overheard[0]!, isDue: true },
      ]),
    );
  }

  #lead(honest: Proposal): void {
    const { self } = this;
    const { random, world } = self;
    this.#ledView = honest.header.view;
    const requests = this.#plot(honest);
    if (!requests) return;
    this.#plots++;
    const block: Block = self.blockOn(honest.high, honest, requests);
    const delayMs = random.pick(KEEPING_TIMEOUTS) * self.committee.settings.timeoutMs;
    const told = random.pick([self.peers, random.sample(self.victims, 1), []]);
    const decide = (certificate: Certificate) =>
      world.scheduler.after(delayMs, () => self.send(told, { type: "certificate", certificate }));
    this.#round = new RogueRound(self, honest, block, honest.high, self.peers, decide);
  }

  /** The requests of its block, unless it leaves this view alone. */
  #plot({ high }: Proposal): Request[] | undefined {
    const { random, world, replica } = this.self;
    const write = () => world.request(world.audit.operations(1, MIN_OPERATION_BYTES));
    const parent = replica.disk.store.pendingBlocks().find((it) => it.header.hash === high?.block);
    const pending = this.#pending && parseRequest(this.#pending);
    if (pending && parent?.requests.some(({ digest }) => digest === pending.digest)) {
      return random.pick([[write()], [pending], []]);
    }
    if (pending && random.chance(0.5)) {
      return random.pick([[pending], [pending], [pending], [pending, write()], [write(), pending]]);
    }
    if (!random.chance(pending ? 0.5 : UNASKED_SHARE)) return undefined;
    const stale = this.overheard.filter((bytes) => bytes !== this.#pending);
    return [parseRequest(random.pick([this.#unapproved(), ...stale.slice(-1)]))];
  }

  /** A change that only faulty and retired keys approve. No operator asks for its settings. */
  #unapproved(): Uint8Array {
    const { world, committee: { charter }, epoch } = this.self;
    const change = draftChange(world, charter, { settings: { snapshotBlocks: 777 } });
    return approve(world, change, [...epoch.faulty, ...epoch.retired]);
  }
}
