// The shape of `cluster.json`, and the words for each way of getting it wrong.

import { closest, distance } from "fastest-levenshtein";
import * as v from "valibot";
import {
  CLUSTER_VERSION,
  DEFAULT_BATCH,
  DEFAULT_BLOCK_BATCHES,
  DEFAULT_RETAIN_BLOCKS,
  DEFAULT_SNAPSHOT_BLOCKS,
  DEFAULT_TIMEOUT_MS,
} from "../../core/cluster.ts";
import { SwleError } from "../../core/errors.ts";
import { MAX_BATCH, MAX_REPLICAS, MIN_REPLICAS } from "../../core/limits.ts";
import { isValidPublicKey } from "../../net/credentials.ts";

/** Below this, heartbeats and disk syncs alone would time views out. */
export const MIN_TIMEOUT_MS = 50;
export const MAX_TIMEOUT_MS = 3_600_000;
export const MAX_BLOCKS_SETTING = 1_000_000_000;
const MAX_CLIENTS = 10_000;
const MAX_QUOTED_CHARACTERS = 40;

function shown({ input }: { input: unknown }): string {
  const text = JSON.stringify(input) ?? String(input);
  return text.length > MAX_QUOTED_CHARACTERS ? text.slice(0, MAX_QUOTED_CHARACTERS) + "…" : text;
}

function mustBe(what: string) {
  return (issue: { input: unknown }) => `must be ${what}, not ${shown(issue)}`;
}

function whole(min: number, max: number) {
  const message = mustBe(`a whole number from ${min} to ${max}`);
  const isInRange = (value: number) => Number.isInteger(value) && value >= min && value <= max;
  return v.pipe(v.number(message), v.check(isInRange, message));
}

/** An object that names a stray field first, since a misspelt one also looks like a missing one. */
function fields<const Entries extends v.ObjectEntries>(entries: Entries) {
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

const text = v.pipe(v.string(mustBe("a string")), v.trim());
// `electionSettings` judges these values.
const setting = v.optional(v.number(mustBe("a number")));
// The message never quotes the value, which may be a secret key pasted by mistake.
const NOT_A_KEY = "must be an Ed25519 public key of 64 hex digits";
const publicKey = v.pipe(
  v.string(NOT_A_KEY),
  v.trim(),
  v.toLowerCase(),
  v.regex(/^[0-9a-f]{64}$/, NOT_A_KEY),
  v.check(isValidPublicKey, "is a weak or invalid Ed25519 key; use one that swle generated"),
);
const REPLICA_COUNT = `must list from ${MIN_REPLICAS} to ${MAX_REPLICAS} replicas`;

const schema = fields({
  version: v.picklist([1, CLUSTER_VERSION], mustBe(`1 or ${CLUSTER_VERSION}`)),
  epoch: v.optional(v.literal(0, mustBe("0")), 0),
  transport: v.optional(v.picklist(["tcp", "http"], mustBe('"tcp" or "http"')), "tcp"),
  consensus: fields({
    election: v.optional(text),
    timeoutMs: v.optional(whole(MIN_TIMEOUT_MS, MAX_TIMEOUT_MS), DEFAULT_TIMEOUT_MS),
    batch: v.optional(whole(1, MAX_BATCH), DEFAULT_BATCH),
    blockBatches: v.optional(whole(1, MAX_BATCH), DEFAULT_BLOCK_BATCHES),
    snapshotBlocks: v.optional(whole(1, MAX_BLOCKS_SETTING), DEFAULT_SNAPSHOT_BLOCKS),
    windowViews: setting,
    normalizeViews: setting,
    scoreChanges: v.optional(fields({
      enter: setting,
      timeout: setting,
      finalize: setting,
      promote: setting,
      normalize: setting,
    })),
  }),
  retainBlocks: v.optional(whole(1, MAX_BLOCKS_SETTING), DEFAULT_RETAIN_BLOCKS),
  clients: v.optional(
    v.pipe(
      v.array(publicKey, "must be a list of public keys"),
      v.maxLength(MAX_CLIENTS, `must list at most ${MAX_CLIENTS} keys`),
    ),
    [],
  ),
  replicas: v.pipe(
    v.array(
      fields({
        id: whole(0, MAX_REPLICAS - 1),
        publicKey,
        peer: text,
        api: text,
        certificate: v.string(mustBe("a string")),
      }),
      mustBe("a list"),
    ),
    v.minLength(MIN_REPLICAS, REPLICA_COUNT),
    v.maxLength(MAX_REPLICAS, REPLICA_COUNT),
  ),
});

/** Checks each field by itself, and fills in the defaults that do not depend on the size. */
export function parseClusterFields(json: unknown): v.InferOutput<typeof schema> {
  const result = v.safeParse(schema, json, { abortEarly: true });
  if (result.success) return result.output;
  const [issue] = result.issues;
  const path = v.getDotPath(issue)?.replace(/\.(\d+)/g, "[$1]") ?? "the top level";
  throw new SwleError("configuration", `${path} ${issue.message}`);
}
