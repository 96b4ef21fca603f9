import { KIB, MIB } from "../../core/limits.ts";
import { encodeAppend, encodeGet, encodePut, encodeReadLog } from "../../core/store/operations.ts";
import type { Request } from "../../core/wire/request.ts";
import type { Random } from "../random.ts";
import type { World } from "../world.ts";
import { rudeStoreActs } from "./store_load.ts";

const REMEMBERED_REQUESTS = 8;

/** A client of the key-value store that sends whatever the limits allow, and waits for nothing. */
export class RudeClient {
  /** The first writes of other clients, which the record of what has run forgets first. */
  readonly #overheard: Request[] = [];

  constructor(private readonly world: World, private readonly random: Random) {}

  overhear(request: Request): void {
    if (this.#overheard.length < REMEMBERED_REQUESTS) this.#overheard.push(request);
  }

  /** Does one thing, and says what. */
  act(): string {
    const { world, random } = this;
    const { batch } = world.committee.settings;
    const some = (operation: Uint8Array) => Array<Uint8Array>(batch).fill(operation);
    const acts: Record<string, () => readonly Request[]> = {
      "repeats old requests": () => this.#overheard,
      "anchors a request in the future": () => [world.request(undefined, { anchor: 2 ** 50 })],
      "anchors a request at 0": () => [world.request(undefined, { anchor: 0 })],
      "sends nothing, and nonsense":
        () => [world.request([]), world.request(some(new Uint8Array()))],
      "appends, and reads the log": () =>
        [encodeAppend(new Uint8Array(2 * KIB)), encodeReadLog(0)].map((it) =>
          world.request(some(it))
        ),
      "puts a large value, and reads it": () => {
        const value = new Uint8Array(random.pick([60 * KIB, 70 * KIB, 300 * KIB, MIB]));
        const mixed = [encodeGet("large"), encodePut("small", "1")].slice(0, batch);
        return [[encodePut("large", value)], some(encodeGet("large")), mixed]
          .map((operations) => world.request(operations));
      },
      "writes without a signature": () => {
        const operation = world.options.listsClient ? world.audit.forbidden() : world.audit.junk(8);
        return [world.request([operation], { signed: false })];
      },
    };
    // A cluster of format 1 is sent these too, and must refuse them.
    for (const [what, make] of Object.entries(rudeStoreActs(random, batch))) {
      acts[what] = () => make().map((operations) => world.request(operations));
    }
    const [what, make] = random.pick(Object.entries(acts));
    const targets = random.sample(world.correct, random.pick([1, 1, world.correct.length]));
    for (const request of make()) for (const { address } of targets) world.submit(address, request);
    return `a client ${what}`;
  }
}
