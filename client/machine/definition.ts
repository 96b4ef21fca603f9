// A machine as data: the code of each of its versions. Web APIs only, so that clients can share it.

import { demand, SwleError } from "../../core/errors.ts";
import type { Codecs } from "../codec.ts";
import { explainMisfit } from "./inputs.ts";
import type { Machine } from "./plain_machine.ts";
import type { DefinedMachine, Schema, Synchronous, WriteContext } from "./types.ts";

export type Handler = (state: unknown, input: unknown, context: WriteContext) => unknown;
export type Migration = (state: unknown, context: WriteContext) => unknown;
export type PlainMachine = Machine<unknown, unknown, unknown>;

export interface NamedOperation {
  readonly isRead: boolean;
  readonly schema: Schema<unknown, unknown> | undefined;
  readonly run: Handler;
}

export interface Version {
  /** Only version 1 can be a plain machine, and then it has nothing else. */
  readonly plain?: PlainMachine;
  readonly migrate?: Migration;
  readonly operations: ReadonlyMap<string, NamedOperation>;
  readonly timers: ReadonlyMap<string, Handler>;
}

const EMPTY_VERSION: Version = { operations: new Map(), timers: new Map() };

/** Begins a machine at version 1. `initial` makes a new first state each time, of plain data. */
export function defineMachine<State extends object>(
  initial: () => Synchronous<State>,
): DefinedMachine<State, Record<never, never>, never> {
  demandSynchronous(initial, "the maker of the first state");
  return new Definition(initial, [EMPTY_VERSION]) as never;
}

/**
 * Begins version 2 of a plain machine, which goes on running as version 1 until the cluster takes up
 * the new one. `migrate` returns the new state, of plain data. The machine's codecs stay.
 */
export function upgradeMachine<State, Operation, Result, Next extends object>(
  machine: Machine<State, Operation, Result>,
  migrate: (state: State, context: WriteContext) => Synchronous<Next>,
): DefinedMachine<Next, Record<never, never>, never> {
  demand(!(machine instanceof Definition), "this machine has versions; call its `version` method");
  return Definition.of(machine).rewrite(2, migrate as Migration) as never;
}

/** What stands behind `DefinedMachine`, without its types. */
export class Definition {
  constructor(readonly initial: () => unknown, readonly versions: readonly Version[]) {}

  /** Takes either kind of machine. */
  static of(machine: unknown): Definition {
    if (machine instanceof Definition) return machine;
    const plain = machine as PlainMachine;
    demand(
      typeof plain?.initial === "function" && typeof plain.apply === "function",
      "a machine needs the methods `initial` and `apply`, or to be made by defineMachine",
    );
    demand(!plain.snapshot === !plain.restore, "give a machine both `snapshot` and `restore`");
    demandSynchronous(plain.apply, "a machine's `apply`");
    return Definition.ofPlain(plain);
  }

  /** Checks nothing, since a client needs only part of a machine. */
  static ofPlain(plain: PlainMachine): Definition {
    return new Definition(() => plain.initial(), [{ ...EMPTY_VERSION, plain }]);
  }

  get latestVersion(): number {
    return this.versions.length;
  }

  get codecs(): Codecs<unknown, unknown> {
    return this.versions[0]!.plain ?? {};
  }

  write(name: string, schemaOrRun: unknown, run?: unknown): Definition {
    return this.#withOperation(name, false, schemaOrRun, run);
  }

  read(name: string, schemaOrRun: unknown, run?: unknown): Definition {
    return this.#withOperation(name, true, schemaOrRun, run);
  }

  timer(name: string, run: Handler): Definition {
    demandSynchronous(run, `the timer ${name}`);
    // A function of its own, by which this version can tell it from one that it inherited.
    const timers = this.#adding("timers", name, (...args: Parameters<Handler>) => run(...args));
    return this.#amended({ timers });
  }

  version(version: number, migrate: Migration = (state) => state): Definition {
    return this.#followedBy(version, { ...this.versions.at(-1)!, migrate });
  }

  rewrite(version: number, migrate: Migration): Definition {
    return this.#followedBy(version, { ...EMPTY_VERSION, migrate });
  }

  /** Never throws: what is unclear counts as a write, on which the machine has the last word. */
  readsOnly(operation: unknown, version: number = this.latestVersion): boolean {
    const { plain, operations } = this.versions[version - 1]!;
    if (!plain) return operations.get(typeOf(operation))?.isRead ?? false;
    try {
      return plain.isReadOnly?.(operation) ?? false;
    } catch {
      return false;
    }
  }

  /** Adds to a refusal what only its caller may know, since it could differ between replicas. */
  explain(error: SwleError, operation: unknown): SwleError {
    const name = typeOf(operation);
    for (const [index, { operations }] of this.versions.entries()) {
      const schema = operations.get(name)?.schema;
      const detail = error.message === unknownOperation(index + 1).message
        ? this.#whereIs(name, index + 1)
        : schema && explainMisfit(error, schema, operation, index + 1);
      if (detail) return new SwleError(error.code, `${error.message}: ${detail}`);
    }
    return error;
  }

  #whereIs(name: string, inForce: number): string {
    const has = ({ operations }: Version, index: number) =>
      index >= inForce && operations.has(name);
    const version = this.versions.findIndex(has) + 1;
    if (version === 0) return `check the \`type\`, ${JSON.stringify(name)}`;
    return `${name} comes with version ${version}, once every member of a format 2 cluster runs it`;
  }

  #withOperation(name: string, isRead: boolean, schemaOrRun: unknown, last: unknown): Definition {
    const schema = (last === undefined ? undefined : schemaOrRun) as NamedOperation["schema"];
    const run = last ?? schemaOrRun;
    demandSynchronous(run, `the operation ${name}`);
    demand(
      last === undefined || typeof schema?.["~standard"]?.validate === "function",
      `the schema of ${name} is no Standard Schema; use a validator such as Valibot or Zod`,
    );
    const operations = this.#adding("operations", name, { isRead, schema, run: run as Handler });
    // A read needs no client's signature, and one that was let in as such may run a version later.
    const isOtherKind = ({ plain, operations }: Version, index: number) =>
      plain
        ? !isRead && this.readsOnly({ type: name }, index + 1)
        : operations.get(name)?.isRead === !isRead;
    demand(
      !this.versions.some(isOtherKind),
      `${name} is a ${isRead ? "write" : "read"} in an earlier version; use another name`,
    );
    return this.#amended({ operations });
  }

  #adding<T>(kind: "operations" | "timers", name: string, code: T): Map<string, T> {
    demand(typeof name === "string" && name !== "", "give each operation and timer a name");
    const [own, inherited] = [-1, -2].map((index) => this.versions.at(index)?.[kind]);
    demand(
      !own!.has(name) || own!.get(name) === inherited?.get(name),
      `version ${this.latestVersion} has ${name} already; ` +
        `to change it, begin another with .version(${this.latestVersion + 1})`,
    );
    return new Map(own as ReadonlyMap<string, T>).set(name, code);
  }

  #amended(part: Partial<Version>): Definition {
    const versions = this.versions.with(-1, { ...this.versions.at(-1)!, ...part });
    return new Definition(this.initial, versions);
  }

  #followedBy(number: number, version: Version): Definition {
    const next = this.latestVersion + 1;
    demand(number === next, `the next version is ${next}, not ${number}; keep every earlier one`);
    demandSynchronous(version.migrate, `the migration to version ${next}`);
    return new Definition(this.initial, [...this.versions, version]);
  }
}

export function typeOf(operation: unknown): string {
  const type = (operation as { type?: unknown } | null | undefined)?.type;
  return typeof type === "string" ? type : "";
}

/** It says nothing of later versions, which not every replica has. */
export function unknownOperation(version: number): SwleError {
  return new SwleError("invalid", `version ${version} of the machine has no such operation`);
}

function demandSynchronous(code: unknown, subject: string): void {
  demand(typeof code === "function", `${subject} must be a function`);
  demand(
    code.constructor.name !== "AsyncFunction",
    `${subject} must not be async; do I/O before submitting, or on its commit`,
  );
}
