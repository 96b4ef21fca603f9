// Web APIs only: this is part of the client.

import { SwleError } from "../core/errors.ts";
import type { CallOptions, Client, Result } from "./mod.ts";
import { type Codecs, codecsOf } from "./codec.ts";

/** Calls a typed machine from outside, trusting no single replica. */
export interface TypedClient<Operation, Result> {
  /** Runs an operation once, and returns the result that f+1 replicas signed. */
  submit(operation: Operation, options?: CallOptions): Promise<Result>;
}

/**
 * Gives `client` the types of a machine. Pass the machine itself to infer them, and so that what its
 * `isReadOnly` admits makes no block.
 */
export function typedClient<Operation, Result>(
  client: Client,
  machine: Codecs<Operation, Result> & {
    apply?(state: never, operation: Operation): Result;
    isReadOnly?(operation: Operation): boolean;
  } = {},
): TypedClient<Operation, Result> {
  const codecs = codecsOf(machine);
  const readsOnly = (operation: Operation): boolean => {
    try {
      return machine.isReadOnly?.(operation) ?? false;
    } catch {
      // As at a replica, where `apply` then has the last word.
      return false;
    }
  };
  return {
    async submit(operation, options) {
      const operations = [codecs.operationCodec.encode(operation)];
      const [result] =
        await (readsOnly(operation)
          ? client.query(operations, options)
          : client.execute(operations, options));
      return typedResult(codecs, result!);
    },
  };
}

export function typedResult<O, R>({ resultCodec }: Required<Codecs<O, R>>, result: Result): R {
  if (result instanceof SwleError) throw result;
  return resultCodec.decode(result);
}
