// How the members of a cluster that was restored whole begin a new history.
//
// Each has drawn a nonce. One of them lists those of a quorum, which fixes a block on top of the
// backup, and each that finds its own nonce there signs that block. Its hash names the history, so no
// two restores share one, and no earlier signature counts in it. A member joins one history only, so
// at most one can get a quorum. If the signatures split, they start over.

import type { Committee } from "../committee.ts";
import { type Header, makeHeader, payloadHash } from "../wire/block.ts";
import { type Hash, utf8 } from "../wire/bytes.ts";
import { sha256 } from "../wire/hash.ts";
import type { Consent, MessageOf } from "../wire/messages.ts";
import type { Signer } from "../wire/signer.ts";
import { type Change, charterAfter, encodeChange } from "./change.ts";
import { canonicalJson } from "./charter.ts";
import type { Restoration } from "./restoration.ts";
import { encodeTransition, restartStatement } from "./transition.ts";

/** How much longer each seat waits than the one before, before it makes a list of its own. */
const TURN_TICKS = 4;
/** A signature that has led nowhere for this long is given up. */
const ATTEMPT_TICKS = 24;

type Word = MessageOf<"restored">;

interface Draft {
  readonly consent: Consent;
  readonly request: Uint8Array;
  readonly header: Header;
  readonly statement: Uint8Array;
  /** By seat. */
  readonly signatures: Map<number, Uint8Array>;
}

export class Restart {
  readonly #members: Omit<Change["to"], "epoch">;
  readonly #plan: Hash;
  /** What each restored member last said, by seat. */
  readonly #words = new Map<number, Word>();
  readonly #dissenters = new Set<number>();
  #draft: Draft | undefined;
  /** Since a quorum was heard, or since our signature. */
  #ticks = 0;

  /** `committee` is that of `cluster.json`, and `head` the backup's last block. */
  constructor(
    private readonly committee: Committee,
    private readonly self: number,
    private readonly signer: Signer,
    private readonly restoration: Restoration,
    private readonly head: Header,
  ) {
    const { nextId, replicas, consensus } = committee.charter;
    this.#members = { nextId, replicas, consensus: { protocol: "basic", ...consensus } };
    this.#plan = sha256(utf8(canonicalJson([head.hash, this.#members])));
  }

  get word(): Word {
    const { restoration: { nonce, from }, committee } = this;
    const epoch = Math.max(from.epoch, committee.epoch);
    return { type: "restored", plan: this.#plan, nonce, epoch, consent: this.#draft?.consent };
  }

  /** What it waits for, in words. */
  get problem(): string {
    const { quorum, ids } = this.committee;
    const odd = [...this.#dissenters].map((seat) => ids[seat]).join(", ");
    return `it was restored with the whole cluster, and waits for a quorum to begin a new history ` +
      `(${this.#words.size + 1} of ${quorum})` +
      (odd && `; replica ${odd} has another backup or other members`);
  }

  /** The transition, once a quorum has signed. */
  get transition(): Uint8Array | undefined {
    const { quorum, charter: { replicas } } = this.committee;
    const draft = this.#draft;
    if (!draft || draft.signatures.size < quorum) return undefined;
    const proof = [...draft.signatures]
      .map(([seat, signature]) => ({ publicKey: replicas[seat]!.publicKey, signature }));
    return encodeTransition({ request: draft.request, headers: [draft.header.bytes], proof });
  }

  /** Returns whether our own word has changed. */
  onWord(seat: number, word: Word): boolean {
    const { consent, plan } = word;
    if (plan !== this.#plan) return this.#dissenters.add(seat), false;
    this.#dissenters.delete(seat);
    this.#words.set(seat, word);
    const hasSigned = this.#draft !== undefined;
    if (!hasSigned && consent && this.#isFit(consent)) this.#sign(consent);
    else if (!hasSigned) this.#originate();
    const draft = this.#draft;
    if (consent && draft && this.signer.verify(seat, draft.statement, consent.signature)) {
      draft.signatures.set(seat, consent.signature.slice());
    }
    return !hasSigned && draft !== undefined;
  }

  onTick(): void {
    if (this.#words.size + 1 >= this.committee.quorum) this.#ticks++;
    if (!this.#draft) return this.#originate();
    if (this.#ticks < ATTEMPT_TICKS) return;
    this.#draft = undefined;
    this.#words.clear();
    this.#ticks = 0;
  }

  /** Whoever is listed votes at once. A latecomer must recover first, so it is given a moment. */
  #originate(): void {
    const { size, quorum, ids } = this.committee;
    const words = [...this.#words, [this.self, this.word] as const].sort(([a], [b]) => a - b);
    const turn = words.findIndex(([seat]) => seat === this.self) + (words.length < size ? 1 : 0);
    if (words.length < quorum || this.#ticks < turn * TURN_TICKS) return;
    // A faulty member must not be able to use up the numbers.
    const epochs = words.map(([, { epoch }]) => epoch).filter((it) => this.#isNear(it));
    const nonces = words.map(([seat, { nonce }]) => ({ id: ids[seat]!, nonce }));
    this.#sign({ epoch: Math.max(...epochs) + 1, nonces });
  }

  #isNear(epoch: number): boolean {
    return epoch < this.word.epoch + 1000;
  }

  #isFit({ epoch, nonces }: Consent): boolean {
    return epoch > this.word.epoch && this.#isNear(epoch - 1) &&
      nonces.some(({ nonce }) => nonce === this.restoration.nonce);
  }

  #sign({ epoch, nonces }: Omit<Consent, "signature">): void {
    const { head, restoration: { from } } = this;
    const change = { from, to: { ...this.#members, epoch }, places: [], nonces };
    const request = encodeChange({ change, approvals: [] });
    const header = makeHeader({
      height: head.height + 1,
      view: head.view + 1,
      leader: 0,
      parent: head.hash,
      payload: payloadHash([sha256(request)]),
      elected: null,
      endorsers: [],
    });
    const start = { height: header.height, view: header.view, block: header.hash };
    const statement = restartStatement(charterAfter(change, start)).slice();
    const signature = this.signer.sign(statement);
    const signatures = new Map([[this.self, signature]]);
    this.#draft = { consent: { epoch, nonces, signature }, request, header, statement, signatures };
    this.#ticks = 0;
  }
}
