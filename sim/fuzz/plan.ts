import type { ProtocolName } from "../../core/cluster.ts";
import { maxFaulty } from "../../core/election/quorum.ts";
import { ASSUMED_BYTES } from "../../core/hotstuff/bulk/gauge.ts";
import { everyone } from "../../core/election/schedule.ts";
import type { ClientOptions } from "../load/clients.ts";
import { type Behaviour, BEHAVIOURS } from "../faults/behaviours.ts";
import { Random } from "../random.ts";
import type { WorldOptions } from "../world.ts";

/** What one seed tries. */
export interface Plan {
  readonly world: WorldOptions;
  /** By replica id. A `twin` runs twice, honestly, with one key. */
  readonly conduct: Readonly<Record<number, Behaviour | "twin">>;
  readonly load: ClientOptions & { readonly inflight: number };
  /** The chance, at each step, that an ill-behaved client does something. */
  readonly rudeness: number;
  /** Whether the verifying client makes calls too, and whether the stores are the real ones. */
  readonly usesLibrary: boolean;
  readonly usesSqlite: boolean;
  /** `twins` only splits the network; `mixed` does everything. */
  readonly storm: "twins" | "mixed";
  readonly stormSteps: number;
  /** The blow that makes up a third of a mixed storm, since some faults need many of one kind. */
  readonly emphasis: typeof EMPHASES[number];
  /** Whether members, settings and the protocol change in the storm, and then in the calm. */
  readonly changesInStorm: boolean;
  readonly changesInCalm: boolean;
  /** Whether the calm lasts long enough to hold the election to its recovery bound. */
  readonly checksRecovery: boolean;
  /** Whether a replica is then left behind, and must catch up under load. */
  readonly checksReturn: boolean;
}

/** Small clusters find the same bugs sooner. Sizes that are not 3f+1 have their own quorums. */
const SIZES = [4, 4, 4, 4, 4, 4, 4, 4, 5, 5, 6, 7, 7, 7, 10];
const FAVOURED = ["selective", "equivocate", "equivocate", "drip", "fork", "fork", "fork"] as const;
const CONDUCTS = [...BEHAVIOURS, ...FAVOURED, "twin"] as const;
/** Enough to replace all of the smallest cluster. */
const SPARES = 4;
/** None means format 1, which runs `basic`. */
const PROTOCOL_DRAWS = ["fast", "fast", "fast", "basic", undefined] as const;
const EMPHASES = [undefined, undefined, undefined, "maroon", "ambush", "roll", "wipe"] as const;
const LINK_MBITS = [5, 10, 50, 500, 5000];
/** On a wide network a message takes this share of the timeout: 50 ms of the default. */
const FAR_SHARE = 1 / 30;
const TIMEOUTS_MS = [100, 200, 500, 1500];

/** `pinned` is the protocol in which the seed starts, in place of the one that it draws. */
export function planOf(seed: number, pinned?: ProtocolName): Plan {
  // The world draws from the seed itself, so the plan draws from its mirror image.
  const random = new Random(-1 - seed);
  const drawn = random.pick(PROTOCOL_DRAWS);
  const protocol = pinned === "basic" && !drawn ? undefined : pinned ?? drawn;
  const size = random.pick(SIZES);
  const storm = random.chance(0.2) ? "twins" : "mixed";
  const most = maxFaulty(size);
  // Runs with fewer than f faulty replicas leave room for wiping one.
  const count = storm === "twins" || random.chance(0.6) ? most : random.integer(0, most - 1);
  const faulty = random.sample(everyone(size), count);
  const conduct = Object.fromEntries(
    faulty.map((id) => [id, storm === "twins" ? "twin" as const : random.pick(CONDUCTS)]),
  );
  const changesInStorm = random.chance(0.3);
  const changesInCalm = random.chance(changesInStorm ? 0.5 : 0.05);
  const spares = changesInStorm || changesInCalm ? SPARES : 0;
  if (spares > 0 && random.chance(0.4)) {
    // It may take the place of a faulty member, or a place that a larger cluster has to spare.
    faulty.push(random.integer(size, size + spares - 1));
    conduct[faulty.at(-1)!] = random.pick(BEHAVIOURS.filter((it) => it !== "crash"));
  }
  const batch = random.integer(1, 6);
  const checksRecovery = size === 4 && random.chance(0.1);
  const linkMbits = random.pick(LINK_MBITS);
  // The stated assumption: a link carries so much in a quarter of the timeout.
  const timeoutsMs = TIMEOUTS_MS.filter((ms) => ms / 4 * linkMbits * 125 >= ASSUMED_BYTES);
  const timeoutMs = random.pick(timeoutsMs);
  const drips = Object.values(conduct).includes("drip");
  return {
    world: {
      seed,
      replicas: size,
      spares,
      protocol,
      election: random.pick(["swle", "swle", "swle-paper", "round-robin"]),
      normalizeViews: checksRecovery ? 2 * size : random.pick([2 * size, 6 * size, 300]),
      timeoutMs,
      linkMbits,
      extraDelayMs: random.chance(0.15) ? FAR_SHARE * timeoutMs : 0,
      runsStore: true,
      listsClient: random.chance(0.15),
      floodDepth: random.pick([4, 24]),
      batch,
      blockBatches: random.pick([1, 3]),
      snapshotBlocks: random.pick([2, 5, 12, 1000]),
      retainBlocks: random.pick([1, drips ? 1000 : 4, 1000]),
      recordRequests: random.pick([4, 20, 100_000, 100_000]),
      faulty,
      twins: faulty.filter((id) => conduct[id] === "twin"),
      keepsEvents: false,
    },
    conduct,
    load: { inflight: random.integer(1, 8), operations: random.integer(1, batch) },
    rudeness: random.pick([0, 0.1, 0.4]),
    usesLibrary: random.chance(0.3),
    usesSqlite: random.chance(0.02),
    storm,
    emphasis: random.pick(EMPHASES),
    stormSteps: random.integer(4, 21),
    changesInStorm,
    changesInCalm,
    checksRecovery,
    checksReturn: random.chance(drips ? 0.8 : 0.15),
  };
}
