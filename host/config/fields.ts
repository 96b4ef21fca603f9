// Parts of the schemas of the files that people handle, with words for each way of getting them wrong.

import { closest, distance } from "fastest-levenshtein";
import * as v from "valibot";
import { SwleError } from "../../core/errors.ts";
import { isValidPublicKey } from "../../net/credentials.ts";

const MAX_QUOTED_CHARACTERS = 40;

function shown({ input }: { input: unknown }): string {
  const text = JSON.stringify(input) ?? String(input);
  return text.length > MAX_QUOTED_CHARACTERS ? text.slice(0, MAX_QUOTED_CHARACTERS) + "…" : text;
}

export function mustBe(what: string) {
  return (issue: { input: unknown }) => `must be ${what}, not ${shown(issue)}`;
}

export function whole(min: number, max: number) {
  const message = mustBe(`a whole number from ${min} to ${max}`);
  const isInRange = (value: number) => Number.isInteger(value) && value >= min && value <= max;
  return v.pipe(v.number(message), v.check(isInRange, message));
}

/** An object that names a stray field first, since a misspelt one also looks like a missing one. */
export function fields<const Entries extends v.ObjectEntries>(entries: Entries) {
  const known = Object.keys(entries);
  const isObject = (input: unknown) =>
    typeof input === "object" && input !== null && !Array.isArray(input);
  return v.pipe(
    v.custom<object>(isObject, mustBe("an object")),
    v.rawCheck(({ dataset, addIssue }) => {
      const stray = Object.keys(dataset.value as object).find((key) => !known.includes(key));
      if (stray !== undefined) addIssue({ message: unknownField(stray, known) });
    }),
    v.transform((input): unknown => input),
    v.object(entries, "is missing; add it"),
  );
}

function unknownField(stray: string, known: readonly string[]): string {
  const lower = stray.toLowerCase();
  const nearest = closest(lower, known.map((key) => key.toLowerCase()));
  const isNear = distance(lower, nearest) <= Math.max(2, nearest.length / 3);
  const meant = known.find((key) => isNear && key.toLowerCase() === nearest);
  const remedy = meant ? `did you mean "${meant}"?` : `the fields here are ${known.join(", ")}`;
  return `has an unknown field ${shown({ input: stray })}; ${remedy}`;
}

export const text = v.pipe(v.string(mustBe("a string")), v.trim());
const NOT_A_HASH = mustBe("64 hex digits");
export const hash = v.pipe(
  v.string(NOT_A_HASH),
  v.toLowerCase(),
  v.regex(/^[0-9a-f]{64}$/, NOT_A_HASH),
);
// The message never quotes the value, which may be a secret key pasted by mistake.
const NOT_A_KEY = "must be an Ed25519 public key of 64 hex digits";
export const publicKey = v.pipe(
  v.string(NOT_A_KEY),
  v.trim(),
  v.toLowerCase(),
  v.regex(/^[0-9a-f]{64}$/, NOT_A_KEY),
  v.check(isValidPublicKey, "is a weak or invalid Ed25519 key; use one that swle generated"),
);

/** Throws a `configuration` error that names the first mistake. */
export function parseFields<S extends v.GenericSchema>(schema: S, json: unknown): v.InferOutput<S> {
  const result = v.safeParse(schema, json, { abortEarly: true });
  if (result.success) return result.output;
  const [issue] = result.issues;
  const path = v.getDotPath(issue)?.replace(/\.(\d+)/g, "[$1]") ?? "the top level";
  throw new SwleError("configuration", `${path} ${issue.message}`);
}
