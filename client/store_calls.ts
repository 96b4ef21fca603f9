// What lies between the client's methods for the built-in store and `query` or `execute`.

import type { SwleError } from "../core/errors.ts";
import { exportSteps } from "../core/store/export/exporter.ts";
import { type Imported, Importer, type ImportStep } from "../core/store/export/importer.ts";
import { OperationKind, unwrap, upgradeNeeded } from "../core/store/operations.ts";
import type { CallOptions } from "./batcher.ts";
import type { Follower } from "./follower.ts";
import type { Result } from "./sender.ts";
import { backOff, scoped } from "./waiting.ts";

/** How often a call is made while the store says that it is busy: for about five seconds. */
const BUSY_ATTEMPTS = 12;

type Way = ImportStep["way"];
type Send = (operations: readonly Uint8Array[], options?: CallOptions) => Promise<Result[]>;

export class StoreCalls {
  constructor(private readonly follower: Follower, private readonly ways: Record<Way, Send>) {}

  async read(operation: Uint8Array, options?: CallOptions): Promise<Uint8Array> {
    return (await this.run("query", [operation], options))[0]!;
  }

  async write(operation: Uint8Array, options?: CallOptions): Promise<Uint8Array> {
    return (await this.run("execute", [operation], options))[0]!;
  }

  /** Calls again while the store refuses as busy, so a write that it may refuse so must go alone. */
  async run(
    way: Way,
    operations: readonly Uint8Array[],
    options?: CallOptions,
  ): Promise<Uint8Array[]> {
    const { follower } = this;
    const { runtime, closed } = follower.roster;
    const isFormat1 = follower.cluster.consensus.protocol === undefined;
    if (isFormat1 && operations.some(([kind]) => kind! > OperationKind.readLog)) {
      // It may have been upgraded since the client's description was saved.
      if (!(await follower.refresh(options?.signal)).consensus.protocol) throw upgradeNeeded();
    }
    for (let attempt = 1;; attempt++) {
      const results = await this.ways[way](operations, options);
      try {
        return results.map(unwrap);
      } catch (error) {
        if ((error as SwleError).code !== "overloaded" || attempt === BUSY_ATTEMPTS) throw error;
      }
      const parents = [closed, options?.signal];
      await scoped(runtime, parents, undefined, (stop) => backOff(runtime, attempt - 1, stop));
    }
  }

  async *export(options?: CallOptions): AsyncGenerator<string, void> {
    const { era } = this.follower;
    const steps = exportSteps();
    for (let step = steps.next(); !step.done;) {
      if (step.value instanceof Uint8Array) {
        const result = await this.read(step.value, options);
        era.throwIfAborted();
        step = steps.next(result);
      } else {
        yield* step.value;
        step = steps.next();
      }
    }
  }

  async import(
    lines: AsyncIterable<string> | Iterable<string>,
    options?: CallOptions & { keysOnly?: boolean },
  ): Promise<Imported> {
    const importer = new Importer(this.follower.cluster.consensus.batch, options?.keysOnly);
    for await (const line of lines) {
      const steps = importer.push(line);
      for (let step = steps.next(); !step.done;) {
        step = steps.next(await this.run(step.value.way, step.value.operations, options));
      }
    }
    return importer.finish();
  }
}
