// Web APIs only: this is part of the client.

import { SwleError } from "../core/errors.ts";
import type { CallOptions, Client, Result } from "./mod.ts";
import { type Codecs, codecsOf } from "./codec.ts";
import { Definition, type PlainMachine } from "./machine/definition.ts";
import type { DefinedClient, DefinedMachine, Signatures } from "./machine/types.ts";

/** Calls a typed machine from outside, trusting no single replica. */
export interface TypedClient<Operation, Result> {
  /** Runs an operation once, and returns the result that f+1 replicas signed. */
  submit(operation: Operation, options?: CallOptions): Promise<Result>;
}

/** Gives `client` the types of a machine from `defineMachine`. Its reads make no block. */
export function typedClient<State, Operations extends Signatures, Timer extends string>(
  client: Client,
  machine: DefinedMachine<State, Operations, Timer>,
): DefinedClient<Operations>;
/**
 * Gives `client` the types of a plain machine. Pass the machine itself to infer them, and so that
 * what its `isReadOnly` admits makes no block.
 */
export function typedClient<Operation, Result>(
  client: Client,
  machine?: Codecs<Operation, Result> & {
    apply?(state: never, operation: Operation): Result;
    isReadOnly?(operation: Operation): boolean;
  },
): TypedClient<Operation, Result>;
export function typedClient(client: Client, machine: object = {}): TypedClient<unknown, unknown> {
  const definition = machine instanceof Definition
    ? machine
    : Definition.ofPlain(machine as PlainMachine);
  const codecs = codecsOf(definition.codecs);
  return {
    async submit(operation, options) {
      const operations = [codecs.operationCodec.encode(operation)];
      const [result] =
        await (definition.readsOnly(operation)
          ? client.query(operations, options)
          : client.execute(operations, options));
      return typedResult({ definition, codecs }, operation, result!);
    },
  };
}

export function typedResult<O, R>(
  machine: { readonly definition: Definition; readonly codecs: Required<Codecs<O, R>> },
  operation: O,
  result: Result,
): R {
  if (result instanceof SwleError) throw machine.definition.explain(result, operation);
  return machine.codecs.resultCodec.decode(result);
}
