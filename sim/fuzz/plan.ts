import { maxFaulty } from "../../core/election/quorum.ts";
import { everyone } from "../../core/election/schedule.ts";
import type { ClientOptions } from "../load/clients.ts";
import { type Behaviour, BEHAVIOURS } from "../faults/behaviours.ts";
import type { Random } from "../random.ts";
import type { WorldOptions } from "../world.ts";

/** What one seed tries. */
export interface Plan {
  readonly world: WorldOptions;
  /** By replica id. A `twin` runs twice, honestly, with one key. */
  readonly conduct: Readonly<Record<number, Behaviour | "twin">>;
  readonly load: ClientOptions;
  /** `twins` only splits the network; `mixed` does everything. */
  readonly storm: "twins" | "mixed";
  readonly stormSteps: number;
  /** Whether the calm lasts long enough to hold the election to its recovery bound. */
  readonly checksRecovery: boolean;
}

/** Small clusters find the same bugs sooner. Sizes that are not 3f+1 have their own quorums. */
const SIZES = [4, 4, 4, 4, 4, 4, 4, 4, 5, 5, 6, 7, 7, 7, 10];
const CONDUCTS = [...BEHAVIOURS, "selective", "equivocate", "equivocate", "twin"] as const;

export function makePlan(seed: number, random: Random): Plan {
  const size = random.pick(SIZES);
  const storm = random.chance(0.2) ? "twins" : "mixed";
  const most = maxFaulty(size);
  // Runs with fewer than f faulty replicas leave room for wiping one.
  const count = storm === "twins" || random.chance(0.6) ? most : random.integer(0, most - 1);
  const faulty = random.sample(everyone(size), count);
  const conduct = Object.fromEntries(
    faulty.map((id) => [id, storm === "twins" ? "twin" as const : random.pick(CONDUCTS)]),
  );
  const batch = random.integer(1, 6);
  const checksRecovery = size === 4 && random.chance(0.1);
  return {
    world: {
      seed,
      replicas: size,
      election: random.pick(["swle", "swle", "swle-paper", "round-robin"]),
      normalizeViews: checksRecovery ? 2 * size : random.pick([2 * size, 6 * size, 300]),
      timeoutMs: random.pick([100, 200, 400, 1500]),
      batch,
      blockBatches: random.pick([1, 3]),
      snapshotBlocks: random.pick([2, 5, 12, 1000]),
      retainBlocks: random.pick([1, 4, 1000]),
      recordRequests: random.pick([20, 100_000, 100_000]),
      faulty,
      twins: faulty.filter((id) => conduct[id] === "twin"),
      keepsEvents: false,
    },
    conduct,
    load: { inflight: random.integer(1, 8), operations: random.integer(1, batch) },
    storm,
    stormSteps: random.integer(5, 30),
    checksRecovery,
  };
}
