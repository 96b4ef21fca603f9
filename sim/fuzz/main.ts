// `deno task fuzz [COUNT] [FIRST_SEED]`: runs seeds of mixed faults through the simulator.

import { parseArgs } from "node:util";
import { type ProtocolName, PROTOCOLS } from "../../core/cluster.ts";
import { messageOf } from "../../core/errors.ts";
import { type Outcome, runSeed, type SeedOptions } from "./scenario.ts";
import { parseWholeNumber } from "../whole_number.ts";
import type { World } from "../world.ts";

const USAGE =
  `Usage: deno task fuzz [COUNT] [FIRST_SEED] [--protocol fast|basic] [--bail] [--verbose]

Runs COUNT seeds (1000) of mixed faults, from FIRST_SEED (1) on. Exits with 1 if any fails.

  --protocol the one in which each seed starts; otherwise the seed draws it
  --bail     stop at the first failure
  --verbose  print each fault, and each event of every replica`;
const PROGRESS_EVERY_MS = 5000;

/** The seed, what it found, and how to see it again. */
export function describeFailure(
  seed: number,
  { plan, violations }: Outcome,
  pinned?: ProtocolName,
): string {
  const { check, atMs, message } = violations[0]!;
  const { replicas, election, protocol = "format 1" } = plan.world;
  return `seed ${seed} fails the ${check} check at ${atMs.toFixed(1)} ms: ${message}\n` +
    `  ${replicas} replicas, ${protocol}, ${election}, faulty ${JSON.stringify(plan.conduct)}\n` +
    `  replay it with: deno task fuzz 1 ${seed}${pinned ? ` --protocol ${pinned}` : ""} --verbose`;
}

const stamp = (world: World): string => world.nowMs.toFixed(1).padStart(9);

const TRANSCRIPT: SeedOptions = {
  onStep: (world, step) => console.log(`${stamp(world)} == ${step}`),
  onEvent(world, { address }, { type, ...fields }) {
    if (["score", "disk-sync", "election"].includes(type)) return;
    console.log(`${stamp(world)} ${address} ${type} ${JSON.stringify(fields)}`);
  },
};

interface Flags {
  readonly protocol?: ProtocolName;
  readonly verbose?: boolean;
  readonly bail?: boolean;
}

async function fuzz(count: number, firstSeed: number, flags: Flags): Promise<number> {
  const { protocol, verbose, bail } = flags;
  let done = 0;
  let failures = 0;
  let views = 0;
  let shownAtMs = performance.now();
  while (done < count && !(bail && failures > 0)) {
    if (performance.now() - shownAtMs > PROGRESS_EVERY_MS) {
      shownAtMs = performance.now();
      console.error(`${done} of ${count} seeds, ${failures} failed`);
    }
    const seed = firstSeed + done++;
    const outcome = await runSeed(seed, { protocol, ...verbose && TRANSCRIPT });
    views += outcome.views;
    if (verbose) console.log(JSON.stringify(outcome.plan), outcome.traceHash);
    if (outcome.violations.length === 0) continue;
    failures++;
    console.log(describeFailure(seed, outcome, protocol));
  }
  console.log(
    `seeds ${firstSeed} to ${firstSeed + done - 1}: ${done - failures} passed, ${failures} ` +
      `failed; ${views} views, with stand-in signatures`,
  );
  return failures === 0 ? 0 : 1;
}

function wholeNumber(name: string, text: string, min: number): number {
  const refuse = (wanted: string) =>
    new Error(`${name} is ${JSON.stringify(text)}; give ${wanted}`);
  return parseWholeNumber(text, { min }, refuse);
}

async function main(args: string[]): Promise<number> {
  let run: Parameters<typeof fuzz>;
  try {
    const { values, positionals: [count = "1000", firstSeed = "1", extra] } = parseArgs({
      args: args.filter((arg) => arg !== "--"),
      allowPositionals: true,
      options: {
        protocol: { type: "string" },
        verbose: { type: "boolean" },
        bail: { type: "boolean" },
        help: { type: "boolean", short: "h" },
      },
    });
    if (values.help) return console.log(USAGE), 0;
    if (extra !== undefined) throw new Error("there are too many arguments");
    const protocol = PROTOCOLS.find((it) => it === values.protocol);
    if (protocol !== values.protocol) throw new Error(`--protocol is ${PROTOCOLS.join(" or ")}`);
    run = [wholeNumber("COUNT", count, 1), wholeNumber("FIRST_SEED", firstSeed, 0), {
      ...values,
      protocol,
    }];
  } catch (error) {
    console.error(`fuzz: ${messageOf(error).split(". ")[0]}; see deno task fuzz --help`);
    return 2;
  }
  return await fuzz(...run);
}

if (import.meta.main) Deno.exit(await main(Deno.args));
