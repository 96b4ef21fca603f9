import { encodeGet } from "../../core/store/operations.ts";
import type { Random } from "../random.ts";
import type { SimReplica } from "../replica.ts";
import type { World } from "../world.ts";

/** The share of blocks that bring a read. */
const READ_SHARE = 0.1;

/** Reads with no block where that is hardest: elsewhere, just as the first replica runs a block. */
export class Reader {
  constructor(private readonly world: World, random: Random) {
    let height = 0;
    world.subscribe(() => {
      if (world.height === height) return;
      height = world.height;
      if (!random.chance(READ_SHARE)) return;
      const replica = random.pick(world.correct);
      world.scheduler.soon(() => this.#read(replica));
    });
  }

  /** Reads at every correct machine that lags, member or not. */
  readStale(): void {
    for (const replica of this.world.replicas) {
      if (replica.isCorrect && replica.height < this.world.height) this.#read(replica);
    }
  }

  /** The replica's `query` checks the answer. */
  #read(replica: SimReplica): void {
    replica.query([encodeGet(this.world.audit.keyOf(0))], () => {});
  }
}
