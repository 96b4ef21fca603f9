// Turns Deno's atomic operations into transactions of the store.

import { SwleError } from "../../core/errors.ts";
import type { Transaction, TransactionResult } from "../../core/store/transactions.ts";
import { toHex } from "../../core/wire/bytes.ts";
import type { Client } from "../client.ts";
import { evaluate, inputsOf, isArithmetic, isForeign } from "./arithmetic.ts";
import { entryOf, storedCheck, storedWrite, versionstampOf } from "./entries.ts";
import type { Entry, Mutation, Write, WriteOutcome } from "./messages.ts";
import { Turns } from "./turns.ts";

const MAX_KNOWN_COUNTERS = 4096;
/** For a sum that is worked out here, while others keep writing its key. */
const MAX_ATTEMPTS = 100;

/** Sends a write to the cluster. */
export type Commit = () => Promise<WriteOutcome>;

export class Writes {
  /** Keys that were counters when last seen, which spares them a look before each sum. */
  readonly #counters = new Set<string>();
  /** One at a time, so that they do not spoil each other's attempts. */
  readonly #foreignSums = new Turns(1);

  constructor(private readonly client: Client) {}

  /**
   * Changes nothing yet. It throws if the write's types do not go together, since by the time of
   * the commit there is no way left to tell the caller why.
   */
  async prepare(space: string, write: Write): Promise<Commit> {
    // The agreed time may lag by this much, and Deno promises that no key expires early.
    const sinceMs = Date.now() - Math.ceil(this.client.cluster.consensus.timeoutMs / 3);
    const { checks, mutations } = write;
    try {
      await this.#checkTypes(space, mutations);
    } catch (error) {
      if (!(error instanceof SwleError && error.code === "rejected" && checks.length > 0)) {
        throw error;
      }
      // A check that fails comes first.
      const result = await this.client.transact(transactionOf(space, { checks, mutations: [] }));
      if (result.ok) throw error;
      return () => Promise.resolve(outcomeOf(result));
    }
    if (mutations.some(isForeign)) {
      this.#noteCounters(space, mutations, false);
      return () => this.#foreignSums.take(() => this.#commitForeign(space, write, sinceMs));
    }
    return async () => {
      let result;
      try {
        return outcomeOf(result = await this.client.transact(transactionOf(space, write, sinceMs)));
      } finally {
        this.#noteCounters(space, mutations, result?.ok === true);
      }
    };
  }

  async #checkTypes(space: string, mutations: readonly Mutation[]): Promise<void> {
    if (!mutations.some(isArithmetic)) return;
    const needsAll = mutations.some(isForeign);
    const keys = inputsOf(mutations)
      .filter((key) => needsAll || !this.#counters.has(idOf(space, key)));
    evaluateOn(mutations, keys, await this.#lookUp(space, keys));
  }

  #noteCounters(space: string, mutations: readonly Mutation[], isDone: boolean): void {
    const counters = this.#counters;
    for (const mutation of mutations) {
      const id = idOf(space, mutation.key);
      counters.delete(id);
      if (isDone && isArithmetic(mutation)) counters.add(id);
      if (counters.size > MAX_KNOWN_COUNTERS) counters.delete(counters.values().next().value!);
    }
  }

  /** Does the arithmetic here, and writes the results if its inputs are still the same. */
  async #commitForeign(space: string, write: Write, sinceMs: number): Promise<WriteOutcome> {
    const keys = inputsOf(write.mutations);
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const entries = await this.#lookUp(space, keys);
      const guards = keys.map((key, i) => ({ key, versionstamp: entries[i]?.versionstamp }));
      const checks = [...write.checks, ...guards];
      const mutations = evaluateOn(write.mutations, keys, entries);
      const result = await this.client.transact(
        transactionOf(space, { checks, mutations }, sinceMs),
      );
      if (result.ok) return outcomeOf(result);
      const failedChecks = result.failedChecks.filter((index) => index < write.checks.length);
      if (failedChecks.length > 0) return { status: "conflict", failedChecks };
    }
    throw new SwleError("overloaded", "others keep writing the key of a sum; use a Deno.KvU64");
  }

  #lookUp(space: string, keys: readonly Uint8Array[]): Promise<(Entry | undefined)[]> {
    return Promise.all(keys.map(async (key) => {
      const entry = await this.client.getEntry(key, { space });
      return entry && entryOf(entry);
    }));
  }
}

function idOf(space: string, key: Uint8Array): string {
  return `${toHex(key)} ${space}`;
}

function evaluateOn(
  mutations: readonly Mutation[],
  keys: readonly Uint8Array[],
  entries: readonly (Entry | undefined)[],
): Mutation[] {
  return evaluate(mutations, new Map(keys.map((key, i) => [toHex(key), entries[i]?.value])));
}

function transactionOf(space: string, { checks, mutations }: Write, sinceMs = 0): Transaction {
  const writes = mutations.map((mutation) => storedWrite(mutation, sinceMs));
  return { space, checks: checks.map(storedCheck), writes };
}

function outcomeOf(result: TransactionResult): WriteOutcome {
  return result.ok
    ? { status: "committed", versionstamp: versionstampOf(result.version) }
    : { status: "conflict", failedChecks: result.failedChecks };
}
