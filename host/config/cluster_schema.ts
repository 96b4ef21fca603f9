// The shape of `cluster.json`.

import * as v from "valibot";
import {
  CLUSTER_VERSION,
  DEFAULT_BATCH,
  DEFAULT_BLOCK_BATCHES,
  DEFAULT_RETAIN_BLOCKS,
  DEFAULT_SNAPSHOT_BLOCKS,
  DEFAULT_TIMEOUT_MS,
  PROTOCOLS,
} from "../../core/cluster.ts";
import { MAX_BATCH, MAX_REPLICAS, MIB, MIN_REPLICAS } from "../../core/limits.ts";
import { fields, hash, mustBe, parseFields, publicKey, text, whole } from "./fields.ts";
import { recordFields } from "./member_file.ts";

/** Below this, heartbeats and disk syncs alone would time views out. */
export const MIN_TIMEOUT_MS = 50;
export const MAX_TIMEOUT_MS = 3_600_000;
export const MAX_BLOCKS_SETTING = 1_000_000_000;
export const MIN_QUOTA_BYTES = MIB;
/** The manifest of a snapshot must fit one message. */
export const MAX_QUOTA_BYTES = 32 * 1024 * MIB;
const MAX_MACHINE_VERSION = 2 ** 31 - 1;
const MAX_CLIENTS = 10_000;
/** Scores are indexed by id. A member replaced every day would take centuries to get here. */
const MAX_ID = 65_535;

// `electionSettings` judges these values.
const setting = v.optional(v.number(mustBe("a number")));
const REPLICA_COUNT = `must list from ${MIN_REPLICAS} to ${MAX_REPLICAS} replicas`;

const count = whole(0, Number.MAX_SAFE_INTEGER);

const schema = fields({
  version: v.picklist([1, CLUSTER_VERSION], mustBe(`1 or ${CLUSTER_VERSION}`)),
  identity: v.optional(hash),
  history: v.optional(hash),
  epoch: v.optional(count, 0),
  start: v.optional(fields({ height: count, view: count, block: hash })),
  nextId: v.optional(whole(0, MAX_ID + 1)),
  transport: v.optional(v.picklist(["tcp", "http"], mustBe('"tcp" or "http"')), "tcp"),
  consensus: fields({
    protocol: v.optional(v.picklist(PROTOCOLS, mustBe('"fast" or "basic"'))),
    election: v.optional(text),
    timeoutMs: v.optional(whole(MIN_TIMEOUT_MS, MAX_TIMEOUT_MS), DEFAULT_TIMEOUT_MS),
    batch: v.optional(whole(1, MAX_BATCH), DEFAULT_BATCH),
    blockBatches: v.optional(whole(1, MAX_BATCH), DEFAULT_BLOCK_BATCHES),
    snapshotBlocks: v.optional(whole(1, MAX_BLOCKS_SETTING), DEFAULT_SNAPSHOT_BLOCKS),
    quotaBytes: v.optional(whole(MIN_QUOTA_BYTES, MAX_QUOTA_BYTES)),
    machineVersion: v.optional(whole(1, MAX_MACHINE_VERSION)),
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
      fields({ id: whole(0, MAX_ID), ...recordFields }),
      mustBe("a list"),
    ),
    v.minLength(MIN_REPLICAS, REPLICA_COUNT),
    v.maxLength(MAX_REPLICAS, REPLICA_COUNT),
  ),
});

/** Checks each field by itself, and fills in the defaults that do not depend on the size. */
export function parseClusterFields(json: unknown): v.InferOutput<typeof schema> {
  return parseFields(schema, json);
}
