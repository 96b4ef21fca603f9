// How two members recognise each other, over any transport:
//
//   hello      dialler to listener   both public keys and a fresh nonce
//   challenge  listener to dialler   fresh bytes, signed with the hello
//   proof      dialler to listener   the hello, the challenge and the dialler's terms, signed
//   answer     listener to dialler   the listener's terms, signed with the proof
//
// Neither side shows its terms until the other has proved its key. The wire version is one of the
// terms, so that replicas of different versions still get far enough to say what differs.

import { type KeyObject, sign } from "node:crypto";
import { decodeWhole, malformed, type Reader, Writer, ZERO_HASH } from "../../core/wire/bytes.ts";
import type { Member } from "../../core/cluster.ts";
import { verifyEd25519 } from "../../core/epochs/native.ts";
import { SwleError } from "../../core/errors.ts";
import { privateKeyObject } from "../../core/wire/signer.ts";
import { Kind, SIGNATURE_BYTES, statement } from "../../core/wire/statement.ts";
import { Refusal } from "./failure.ts";
import type { TransportOptions } from "./options.ts";
import { type Peer, Roll } from "./roll.ts";
import { decodeTerms, differenceBetween, encodeTerms, type Terms, termsOf } from "./terms.ts";

export const NONCE_BYTES = 32;

const GREETING = "swle handshake 1";
const MAX_CHALLENGE_BYTES = 128;
/** Not the cluster's identity: members whose settings differ must still recognise each other. */
const ANY_CLUSTER = { identity: ZERO_HASH, epoch: 0 };

/** The step is signed too, so that no signature can be reflected as another. */
type Step = "challenge" | "proof" | "answer";

/** What a listener learns from a valid proof. */
export interface Admission {
  readonly peer: Peer;
  readonly terms: Terms;
  readonly nonce: Uint8Array;
  /** The caller must check that this is one that it issued, and is fresh. */
  readonly challenge: Uint8Array;
  /** Why the two may not link. The answer is sent all the same, so that the peer can say so too. */
  readonly difference: string | undefined;
  readonly answer: Uint8Array;
}

/** Makes and checks the four messages. It keeps no state, and throws on any that is wrong. */
export class Handshake {
  readonly roll: Roll;
  readonly #key: KeyObject;
  readonly #terms: Terms;

  constructor(options: TransportOptions, terms: Terms = termsOf(options.cluster)) {
    this.roll = new Roll(options);
    this.#terms = terms;
    this.#key = privateKeyObject(options.secretKey);
    const { id, publicKey } = this.roll.self;
    const probe = new Writer().text(GREETING).finish();
    if (!verifyEd25519(publicKey, probe, sign(null, probe, this.#key))) {
      const whose = id < 0 ? "the new member" : `replica ${id}`;
      const message = `the secret key is not that of ${whose}; use the one made with it`;
      throw new SwleError("configuration", message);
    }
  }

  /** The handshake of this same run of the replica, under other options. */
  after(options: TransportOptions): Handshake {
    return new Handshake(options, termsOf(options.cluster, this.#terms.get("run")));
  }

  /** Why this replica may not link with one that shows `there`, if it may not. */
  differenceFrom(there: Terms): string | undefined {
    return differenceBetween(this.#terms, there);
  }

  hello(peer: Member, nonce: Uint8Array): Uint8Array {
    const writer = new Writer().text(GREETING);
    return writer.hex(this.roll.self.publicKey).hex(peer.publicKey).raw(nonce).finish();
  }

  challenge(hello: Uint8Array, challenge: Uint8Array): Uint8Array {
    decodeWhole(hello, (reader) => this.#readHello(reader));
    return this.#seal("challenge", hello, challenge);
  }

  /** Checks that `reply` is the challenge of `peer` to this `hello`, and answers it. */
  prove(
    peer: Member,
    hello: Uint8Array,
    reply: Uint8Array,
  ): { challenge: Uint8Array; proof: Uint8Array } {
    const challenge = decodeWhole(reply, (reader) => this.#open("challenge", peer, hello, reader));
    const context = new Writer().raw(hello).bytes(challenge);
    const sealed = this.#seal("proof", context.finish(), encodeTerms(this.#terms));
    return { challenge, proof: context.raw(sealed).finish() };
  }

  admit(proof: Uint8Array): Admission {
    const { terms, ...claim } = decodeWhole(proof, (reader) => {
      const { peer, nonce } = this.#readHello(reader);
      const challenge = reader.bytes(MAX_CHALLENGE_BYTES);
      return { peer, nonce, challenge, terms: this.#open("proof", peer, reader.since(0), reader) };
    });
    const there = decodeTerms(terms);
    return {
      ...claim,
      terms: there,
      difference: this.differenceFrom(there),
      answer: this.#seal("answer", proof, encodeTerms(this.#terms)),
    };
  }

  /** Returns the terms of `peer`, if it answered this `proof` with terms that fit ours. */
  conclude(peer: Member, proof: Uint8Array, answer: Uint8Array): Terms {
    const terms = decodeWhole(answer, (reader) => this.#open("answer", peer, proof, reader));
    const there = decodeTerms(terms);
    const difference = this.differenceFrom(there);
    if (difference !== undefined) throw new Refusal("mismatch", difference);
    return there;
  }

  #readHello(reader: Reader): { peer: Peer; nonce: Uint8Array } {
    if (reader.text(GREETING.length) !== GREETING) malformed("not a swle handshake");
    const [from, to] = [reader.hash(), reader.hash()];
    const peer = this.roll.withKey(from);
    if (peer === undefined || to !== this.roll.self.publicKey) {
      throw new Refusal("outsider", "the hello names a key of another cluster");
    }
    return { peer, nonce: reader.raw(NONCE_BYTES) };
  }

  #seal(step: Step, context: Uint8Array, body: Uint8Array): Uint8Array {
    const signature = sign(null, linkStatement(step, context, body), this.#key);
    return new Writer().bytes(body).raw(signature).finish();
  }

  #open(step: Step, peer: Member, context: Uint8Array, reader: Reader): Uint8Array {
    const [body, signature] = [reader.bytes(), reader.raw(SIGNATURE_BYTES)];
    if (verifyEd25519(peer.publicKey, linkStatement(step, context, body), signature)) return body;
    throw new Refusal("outsider", "it does not hold the key in cluster.json");
  }
}

function linkStatement(step: Step, context: Uint8Array, body: Uint8Array): Uint8Array {
  return statement(ANY_CLUSTER, Kind.link, 0).text(step).bytes(context).bytes(body).finish();
}
