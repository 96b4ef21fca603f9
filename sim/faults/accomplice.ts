import type { Committee } from "../../core/committee.ts";
import type { Ballot } from "../../core/election/election.ts";
import { encodeReport } from "../../core/hotstuff/rules/fast.ts";
import { type Block, genesisHeader, type Header, makeHeader } from "../../core/wire/block.ts";
import { payloadHash } from "../../core/wire/block.ts";
import type { Certificate } from "../../core/wire/certificate.ts";
import { EMPTY, type Hash } from "../../core/wire/bytes.ts";
import { rankOf } from "../../core/wire/kinds.ts";
import { encodeMessage, type Message, type Proposal } from "../../core/wire/messages.ts";
import { Kind } from "../../core/wire/statement.ts";
import { makeVote, type Subject, type Vote, voteStatement } from "../../core/wire/vote.ts";
import { MAX_OPERATION_BYTES, MAX_REQUEST_BYTES } from "../../core/limits.ts";
import { OperationKind } from "../../core/store/operations.ts";
import { type Request, requestOf } from "../../core/wire/request.ts";
import { type Epoch, isTimeless } from "../epoch.ts";
import { isPrepare, kindsOf, type VoteKinds } from "../protocol.ts";
import type { Random } from "../random.ts";
import type { SimReplica } from "../replica.ts";
import type { World } from "../world.ts";

/**
 * What a faulty replica has to work with in one epoch. It holds the keys of all faulty replicas, and
 * no other. Messages go to ids; votes, ballots and headers name seats.
 */
export class Accomplice {
  readonly id: number;
  readonly seat: number;
  readonly random: Random;
  readonly committee: Committee;
  readonly kinds: VoteKinds;
  readonly peers: readonly number[];
  readonly faultySeats: readonly number[];
  /** Who has sent it a prepare vote in the latest view. */
  #voters = { view: 0, seats: new Set<number>() };

  constructor(
    readonly world: World,
    readonly replica: SimReplica,
    private readonly afterView: number,
    readonly epoch: Epoch = replica.epoch,
  ) {
    this.id = replica.id;
    this.seat = epoch.seatOf(replica.id);
    this.random = world.random.fork();
    this.committee = epoch.committee;
    this.kinds = kindsOf(epoch.committee.settings);
    this.peers = epoch.committee.ids.filter((id) => id !== replica.id);
    this.faultySeats = epoch.faulty.map((id) => epoch.seatOf(id));
  }

  /** The ids of the correct members. */
  get victims(): number[] {
    return this.peers.filter((id) => !this.epoch.faulty.includes(id));
  }

  isActive(view: number = this.replica.view): boolean {
    return view > this.afterView;
  }

  send(audience: Iterable<number>, content: Message | Uint8Array): void {
    if (!this.replica.isRunning) return;
    const isWhole = content instanceof Uint8Array || isTimeless(content);
    const sent = isWhole ? content : encodeMessage(content);
    for (const to of audience) this.world.inject(this.replica.address, to, sent, this.epoch);
  }

  give(audience: Iterable<number>, { bytes }: Request): void {
    this.send(audience, { type: "request", bytes, urgent: false });
  }

  /** A valid request of about that size, or of that many operations, that changes nothing. */
  junk(sizeBytes: number, count = 1): Request {
    const { world: { audit, options }, committee } = this;
    const room = Math.min(sizeBytes, MAX_REQUEST_BYTES - 256);
    count = Math.min(
      committee.settings.batch,
      Math.max(count, Math.ceil(room / MAX_OPERATION_BYTES)),
    );
    const operation = audit.junk(Math.min(MAX_OPERATION_BYTES, Math.floor(room / count)));
    // A read needs no signature, even one that is malformed.
    if (options.runsStore) operation[0] = OperationKind.get;
    return this.world.request(Array(count).fill(operation), { signed: false });
  }

  /** From one of its peers to all but one. */
  somePeers(): Set<number> {
    return new Set(this.random.sample(this.peers, this.random.integer(1, this.peers.length - 1)));
  }

  /** A timeout of the fast protocol that is given no report claims to have seen nothing. */
  vote(
    subject: Subject,
    ballot: Uint8Array = EMPTY,
    signer: number = this.seat,
    report = subject.kind === Kind.fastTimeout ? encodeReport({ high: rankOf() }) : undefined,
  ): Vote {
    const { committee, world } = this;
    const id = committee.ids[signer]!;
    if (!world.faulty.includes(id)) throw new Error(`the key of replica ${id} is secret`);
    const statement = voteStatement(committee, subject, ballot, report);
    const signature = world.replicas[id]!.signer.sign(statement);
    return makeVote(subject, { signer, ballot, report, signature });
  }

  /** A block in place of that of `honest`, which extends the one that `base` certifies. */
  blockOn(base: Certificate | undefined, honest: Proposal, contents: readonly Request[]): Block {
    const { committee } = this;
    const timestamp = contents[0]?.operationCount ? honest.timestamp : undefined;
    const requests = timestamp ? [requestOf(timestamp), ...contents] : contents;
    const parent = base ?? committee.charter.start ??
      { height: 0, block: genesisHeader(committee).hash };
    const payload = payloadHash(requests.map(({ digest }) => digest));
    const place = { height: parent.height + 1, parent: parent.block };
    return { header: makeHeader({ ...honest.header, ...place, payload }), requests };
  }

  /** `honest` with another block, and signed again. */
  propose(honest: Proposal, header: Header, digests: readonly Hash[]): Proposal {
    const { view, height, hash: block } = header;
    const subject = { kind: this.kinds.phases[0], view, height, block };
    const ballot = this.epoch.isFast ? honest.ballot ?? EMPTY : undefined;
    return { ...honest, header, digests, ballot, signature: this.vote(subject, ballot).signature };
  }

  /** Whether this prepare vote comes after a quorum's. Unheard, it costs the fast commit. */
  isSpare(vote: Vote): boolean {
    if (!this.epoch.isFast || !isPrepare(vote.kind)) return false;
    if (this.#voters.view !== vote.view) this.#voters = { view: vote.view, seats: new Set() };
    const { seats } = this.#voters;
    if (seats.size < this.committee.quorum - 1) seats.add(vote.signer);
    return !seats.has(vote.signer);
  }

  /** Its ballots list the faulty replicas, and nobody else. */
  readonly backing = (view: number, honest: Ballot): Ballot =>
    this.isActive(view) ? { ...honest, candidates: this.faultySeats } : honest;
}
