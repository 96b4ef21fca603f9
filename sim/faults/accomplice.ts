import { EMPTY } from "../../core/wire/bytes.ts";
import type { Election } from "../../core/election/election.ts";
import { everyone } from "../../core/election/schedule.ts";
import type { Message } from "../../core/wire/messages.ts";
import { makeVote, type Subject, type Vote, voteStatement } from "../../core/wire/vote.ts";
import type { Random } from "../random.ts";
import type { SimReplica } from "../replica.ts";
import type { World } from "../world.ts";

/**
 * How a faulty replica departs from the protocol. It runs a real node, and stands between that node
 * and the network, so that correct replicas learn of it through messages alone.
 */
export interface Conduct {
  /** Whether to keep back what the node wants to send. It may send other things in its place. */
  withholds?(to: number, message: Message): boolean;
  /** Whether to hide an incoming message from the node. */
  ignores?(from: number, message: Message): boolean;
  /** The election that the node gets in place of its honest one. */
  election?(honest: Election): Election;
}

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
    for (const to of audience) this.world.inject(this.replica.address, to, content);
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
