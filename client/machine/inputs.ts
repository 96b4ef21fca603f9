// Checks the fields of an operation. A refusal is replicated state, and a validator's words change
// between its releases and with its language. So replicas record only that the fields did not fit,
// and the caller runs the validator again to say why.

import { SwleError } from "../../core/errors.ts";
import type { Schema } from "./types.ts";

const MAX_ISSUES = 3;

interface Verdict {
  readonly value?: unknown;
  readonly issues?: readonly {
    readonly message: string;
    readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[];
  }[];
}

/** The fields of `operation`, as `schema` gives them back. */
export function inputOf(
  operation: unknown,
  schema: Schema<unknown, unknown> | undefined,
  version: number,
): unknown {
  const { value, issues } = validate(operation, schema);
  if (issues) throw misfit(version);
  return value;
}

/** The validator's words, if `error` is that version's refusal of the fields. */
export function explainMisfit(
  error: SwleError,
  schema: Schema<unknown, unknown>,
  operation: unknown,
  version: number,
): string | undefined {
  if (error.message !== misfit(version).message) return undefined;
  return validate(operation, schema).issues?.slice(0, MAX_ISSUES).map(({ message, path = [] }) => {
    const field = Array.from(path, (part) => String(typeof part === "object" ? part.key : part));
    return field.length > 0 ? `${field.join(".")}: ${message}` : message;
  }).join("; ");
}

/** Drops a promise that code should not have made, so that its rejection ends no process. */
export function isDiscardedPromise(value: unknown): boolean {
  if (value instanceof Promise) value.catch(() => {});
  return value instanceof Promise;
}

function validate(operation: unknown, schema: Schema<unknown, unknown> | undefined): Verdict {
  const { type: _, ...value } = operation as Record<string, unknown>;
  if (!schema) return { value };
  try {
    const verdict = schema["~standard"].validate(value);
    if (!isDiscardedPromise(verdict)) return verdict as Verdict;
    return { issues: [{ message: "the schema is async or has thrown; make it synchronous" }] };
  } catch (error) {
    return { issues: [{ message: `the schema threw ${error}` }] };
  }
}

function misfit(version: number): SwleError {
  return new SwleError("invalid", `the operation does not fit its schema in version ${version}`);
}
