import { EMPTY } from "../../core/wire/bytes.ts";
import type { Election } from "../../core/election/election.ts";
import { everyone } from "../../core/election/schedule.ts";
import { encodeMessage, type Message } from "../../core/wire/messages.ts";
import { makeVote, type Subject, type Vote, voteStatement } from "../../core/wire/vote.ts";
import { MAX_OPERATION_BYTES, MAX_REQUEST_BYTES } from "../../core/limits.ts";
import { OperationKind } from "../../core/store/operations.ts";
import type { Request } from "../../core/wire/request.ts";
import type { Random } from "../random.ts";
import type { SimReplica } from "../replica.ts";
import type { World } from "../world.ts";

/** What a faulty replica has to work with. It holds the keys of all faulty replicas, and no other. */
export class Accomplice {
  readonly id: number;
  readonly random: Random;
  readonly peers: readonly number[];

  constructor(
    readonly world: World,
    readonly replica: SimReplica,
    private readonly afterView: number,
  ) {
    this.id = replica.id;
    this.random = world.random.fork();
    this.peers = everyone(world.committee.size).filter((id) => id !== replica.id);
  }

  isActive(view: number = this.replica.view): boolean {
    return view > this.afterView;
  }

  send(audience: Iterable<number>, content: Message | Uint8Array): void {
    if (!this.replica.isRunning) return;
    const bytes = content instanceof Uint8Array ? content : encodeMessage(content);
    for (const to of audience) this.world.inject(this.replica.address, to, bytes);
  }

  give(audience: Iterable<number>, { bytes }: Request): void {
    this.send(audience, { type: "request", bytes, urgent: false });
  }

  /** A valid request of about that size, or of that many operations, that changes nothing. */
  junk(sizeBytes: number, count = 1): Request {
    const { audit, options, committee } = this.world;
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

  vote(subject: Subject, ballot: Uint8Array = EMPTY, signer: number = this.id): Vote {
    const { committee, faulty, replicas } = this.world;
    if (!faulty.includes(signer)) throw new Error(`the key of replica ${signer} is secret`);
    const signature = replicas[signer]!.signer.sign(voteStatement(committee, subject, ballot));
    return makeVote(subject, { signer, ballot, signature });
  }

  /** An election whose ballots list the faulty replicas, and nobody else. */
  readonly backing = (honest: Election): Election => {
    const ballot = honest.ballot.bind(honest);
    honest.ballot = (view, assuming) => {
      const cast = ballot(view, assuming);
      return this.isActive(view) ? { ...cast, candidates: this.world.faulty } : cast;
    };
    return honest;
  };
}
