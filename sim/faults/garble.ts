import { KIB, MAX_MESSAGE_BYTES, MIB } from "../../core/limits.ts";
import { makeHeader, payloadHash } from "../../core/wire/block.ts";
import { type Hash, ZERO_HASH } from "../../core/wire/bytes.ts";
import { type Certificate, hasQuorum } from "../../core/wire/certificate.ts";
import { encodeMessage, type Message, MESSAGE_TYPES } from "../../core/wire/messages.ts";
import type { Request } from "../../core/wire/request.ts";
import type { Vote } from "../../core/wire/vote.ts";
import type { Conduct } from "../conduct.ts";
import { isTimeless } from "../epoch.ts";
import type { Accomplice } from "./accomplice.ts";
import { type Inspiration, invent } from "./invention.ts";
import { forgeCertificate } from "./lies.ts";

/** The shares of its node's messages that bring a twisted copy, and an invented message. */
const TWIST_SHARE = 0.2;
const INVENTION_SHARE = 0.1;
/** Few enough that peers go on listening, and so look at each. */
const HOSTILE_PER_HEARTBEAT = 60;
const REMEMBERED = 16;

/**
 * Sends well-formed, correctly signed messages of every kind with hostile contents and sizes. Some
 * are invented whole, and some are real ones in which a field is.
 */
export class Garbler implements Conduct {
  /** The latest real message of each type, heard or said. */
  readonly #real = new Map<Message["type"], Message>();
  readonly #hashes: Hash[] = [ZERO_HASH];
  #credit = HOSTILE_PER_HEARTBEAT;
  #ledView = 0;
  /** Who gets the message that is being made. */
  #audience: readonly number[] = [];

  constructor(private readonly self: Accomplice) {}

  ignores(_: number, message: Message): boolean {
    this.#remember(message);
    return false;
  }

  withholds(to: number, message: Message): boolean {
    const { self } = this;
    const { random } = self;
    this.#remember(message);
    if (!self.isActive()) return false;
    if (message.type === "heartbeat") this.#credit = HOSTILE_PER_HEARTBEAT;
    if (message.type === "proposal" && message.header.view > this.#ledView) {
      // Voters take the first proposal of a view, so that is where the lie goes.
      this.#ledView = message.header.view;
      const field = random.pick(["digests", undefined]);
      if (random.chance(0.5)) this.#send(self.peers, () => this.#twist(message, field));
    } else if (this.#credit > 0 && random.chance(TWIST_SHARE)) {
      const real = random.chance(0.5) ? message : random.pick([...this.#real.values()]);
      this.#send([to], () => this.#twist(real));
    } else if (this.#credit > 0 && random.chance(INVENTION_SHARE)) {
      this.#send([to], () => invent(random.pick(MESSAGE_TYPES), this.#inspiration));
    }
    return false;
  }

  get #inspiration(): Inspiration {
    const { random, replica, seat } = this.self;
    return {
      random,
      numbers: () => [replica.view, replica.height, seat, 4 * KIB],
      hash: () => random.chance(0.7) ? random.pick(this.#hashes) : this.#plant().digest,
      request: () => this.#junk(),
    };
  }

  #remember(message: Message): void {
    this.#real.set(message.type, message);
    if (message.type === "proposal") {
      this.#hashes.unshift(message.header.hash, ...message.digests.slice(0, 1));
    } else if ("hash" in message) this.#hashes.unshift(message.hash);
    this.#hashes.splice(REMEMBERED);
  }

  #junk(): Request {
    const { random } = this.self;
    return this.self.junk(random.chance(0.02) ? 2 * MIB : random.pick([0, 0, 100, 16 * KIB]));
  }

  /** A request that the audience will hold when the message arrives. */
  #plant(): Request {
    const request = this.#junk();
    if (this.#audience.length > 0) this.self.give(this.#audience, request);
    // One is enough for a message, however many hashes it has.
    if (this.#audience.length === 1) this.#audience = [];
    return request;
  }

  #twist(real: Message, field?: string): Message {
    const invented = invent(real.type, this.#inspiration);
    const name = field ?? this.self.random.pick(Object.keys(invented));
    return { ...real, [name]: invented[name as keyof Message] };
  }

  #send(audience: readonly number[], make: () => Message): void {
    const { self } = this;
    this.#credit--;
    this.#audience = audience;
    const message = this.#seal(make());
    const bytes = encodeMessage(message).slice();
    if (bytes.length > MAX_MESSAGE_BYTES) return;
    self.send(audience, isTimeless(message) ? message : bytes);
    if (message.type !== "proposal") return;
    self.send(audience, {
      type: "get-block",
      height: message.header.height,
      hash: message.header.hash,
    });
  }

  /** Makes hashes and signatures fit, as far as faulty keys can. */
  #seal(message: Message): Message {
    const { self } = this;
    const sealed = Object.fromEntries(
      Object.entries(message).map(([name, value]) => [name, this.#sealField(value)]),
    ) as Message;
    if (sealed.type !== "proposal") return sealed;
    const payload = payloadHash(sealed.digests);
    const header = makeHeader({ ...sealed.header, leader: self.seat, payload });
    return self.propose(sealed, header, sealed.digests);
  }

  #sealField(value: unknown): unknown {
    const { self } = this;
    if (typeof value !== "object" || value === null) return value;
    if ("signer" in value && "kind" in value) {
      const vote = value as Vote;
      return self.vote(vote, vote.ballot, self.seat, vote.report);
    }
    if (!("votes" in value)) return value;
    const certificate = value as Certificate;
    const isInvented = !hasQuorum(self.committee, certificate);
    return isInvented && self.random.chance(0.5) ? forgeCertificate(self, certificate) : value;
  }
}
