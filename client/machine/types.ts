// The types of a machine with named operations.

import type { CallOptions } from "../batcher.ts";

/** A synchronous [Standard Schema](https://standardschema.dev), as of Valibot, Zod or ArkType. */
export interface Schema<Input, Output> {
  /** The part of the standard that a machine uses. */
  readonly "~standard": {
    readonly validate: (value: unknown) => unknown;
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

/** What every replica agrees on. A read gets that of the last block. */
export interface ReadContext {
  /** The height of the block. */
  readonly height: number;
  /** The agreed time, in milliseconds since 1970. It never goes back. In format 1 it throws. */
  readonly timeMs: number;
}

/** What a write, a timer or a migration is given beside the state. */
export interface WriteContext<Timer extends string = string> extends ReadContext {
  /** The public key that signed the request, in hex, if one did. */
  readonly client: string | undefined;
  /** Has the timer `name` run for `key` once the agreed time reaches `atMs`, and no longer earlier. */
  setTimer(name: Timer, key: string, atMs: number): void;
  /** Cancels that timer, if it is set. */
  clearTimer(name: Timer, key: string): void;
}

/** Makes a promise a type error: every replica must finish an operation before the next. */
export type Synchronous<Result> = Result extends PromiseLike<unknown>
  ? "a machine must not be async; do I/O before submitting"
  : Result;

/** The fields and the result of each operation, by name. */
export type Signatures = Record<string, { readonly input: unknown; readonly result: unknown }>;

/** `Operations` with one more, or with one replaced. */
export type WithOperation<Operations extends Signatures, Name extends string, Input, Result> = {
  [N in keyof Operations | Name]: N extends Name
    ? { readonly input: Input; readonly result: Result }
    : Operations[N & keyof Operations];
};

/** The operations of a machine, as in `DefinedReplica<OperationsOf<typeof machine>>`. */
export type OperationsOf<Machine> = Machine extends
  DefinedMachine<infer _State, infer Operations, infer _Timer> ? Operations
  : never;

/** Any one operation: its name as `type`, beside its fields. */
export type OperationOf<Operations extends Signatures> = {
  [Name in keyof Operations]: { readonly type: Name } & Operations[Name]["input"];
}[keyof Operations];

/** The result of any one operation. */
export type ResultOf<Operations extends Signatures> = Operations[keyof Operations]["result"];

/** Runs an operation, whose `type` decides its other fields and its result. */
export type Submit<Operations extends Signatures, Options = CallOptions> = <
  Name extends keyof Operations,
>(
  operation: { readonly type: Name } & Operations[Name]["input"],
  options?: Options,
) => Promise<Operations[Name]["result"]>;

/** Calls a machine from `defineMachine`, with the types of each operation. */
export interface DefinedClient<Operations extends Signatures> {
  /** Runs an operation once, and returns the result that f+1 replicas signed. */
  readonly submit: Submit<Operations>;
}

/**
 * An application with named operations, timers and versions. Each method returns a new machine and
 * leaves this one as it is. What its functions throw undoes their changes.
 */
export interface DefinedMachine<State, Operations extends Signatures, Timer extends string> {
  /** The highest version that it can run. */
  readonly latestVersion: number;
  /** Adds an operation that may change the state. `schema` checks its fields, all but `type`. */
  write<Name extends string, Input, Checked, Result>(
    name: Name,
    schema: Schema<Input, Checked>,
    run: (state: State, input: Checked, context: WriteContext<Timer>) => Synchronous<Result>,
  ): DefinedMachine<State, WithOperation<Operations, Name, Input, Result>, Timer>;
  /** Adds one whose fields nothing checks. A client or a faulty replica can send any JSON. */
  write<Name extends string, Input, Result>(
    name: Name,
    run: (state: State, input: Input, context: WriteContext<Timer>) => Synchronous<Result>,
  ): DefinedMachine<State, WithOperation<Operations, Name, Input, Result>, Timer>;
  /** Adds an operation that changes nothing, and so needs no block. */
  read<Name extends string, Input, Checked, Result>(
    name: Name,
    schema: Schema<Input, Checked>,
    run: (state: State, input: Checked, context: ReadContext) => Synchronous<Result>,
  ): DefinedMachine<State, WithOperation<Operations, Name, Input, Result>, Timer>;
  /** Adds one whose fields nothing checks. */
  read<Name extends string, Input, Result>(
    name: Name,
    run: (state: State, input: Input, context: ReadContext) => Synchronous<Result>,
  ): DefinedMachine<State, WithOperation<Operations, Name, Input, Result>, Timer>;
  /** Adds a kind of timer, which the operations after it can set. No caller can run it. */
  timer<Name extends string, Result>(
    name: Name,
    run: (state: State, key: string, context: WriteContext<Timer | Name>) => Synchronous<Result>,
  ): DefinedMachine<State, Operations, Timer | Name>;
  /**
   * Begins the next version, with the operations and timers of this one until they are replaced.
   * `migrate` returns its state, once, in the block in which the cluster takes it up.
   */
  version<Next extends State = State>(
    version: number,
    migrate?: (state: State, context: WriteContext<Timer>) => Synchronous<Next>,
  ): DefinedMachine<Next, Operations, Timer>;
  /**
   * Begins a version that inherits no operation, so that its state may have any shape. Timers that
   * are set stay set, and need their kinds defined again.
   */
  rewrite<Next extends object>(
    version: number,
    migrate: (state: State, context: WriteContext) => Synchronous<Next>,
  ): DefinedMachine<Next, Record<never, never>, never>;
}
