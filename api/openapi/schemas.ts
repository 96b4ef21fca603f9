// The JSON that the API takes and gives, in JSON Schema 2020-12. Answers may gain fields.

import { MAX_CHECKS, MAX_WRITES } from "../../core/store/transactions.ts";
import { PROTOCOLS } from "../../core/cluster.ts";
import { STATUS } from "../responses.ts";

export type Schema = Readonly<Record<string, unknown>>;

export const TEXT: Schema = { type: "string" };
export const FLAG: Schema = { type: "boolean" };
export const INTEGER: Schema = { type: "integer" };
export const COUNT: Schema = { type: "integer", minimum: 0 };
export const HASH: Schema = { type: "string", pattern: "^[0-9a-f]{64}$" };
export const SECONDS: Schema = { type: "number", minimum: 0.001 };
const HEX: Schema = { type: "string", pattern: "^[0-9a-f]*$" };
const BASE64: Schema = { type: "string", contentEncoding: "base64" };
const VERSION: Schema = { type: "string", description: "Opaque. An `ETag` holds it in quotes" };

/** A name that ends in `?` is optional. */
export function object(fields: Record<string, Schema>): Schema {
  const properties = Object.entries(fields).map(([name, it]) => [name.replace("?", ""), it]);
  const required = Object.keys(fields).filter((name) => !name.endsWith("?"));
  return { type: "object", properties: Object.fromEntries(properties), required };
}

function closed(fields: Record<string, Schema>): Schema {
  return { ...object(fields), additionalProperties: false };
}

export function list(items: Schema): Schema {
  return { type: "array", items };
}

export function orNull(schema: Schema): Schema {
  return { oneOf: [schema, { type: "null" }] };
}

export function ref(name: string): Schema {
  return { $ref: `#/components/schemas/${name}` };
}

function choice(...names: readonly string[]): Schema {
  return { type: "string", enum: names };
}

/** Bytes are `text` if they are UTF-8, and `base64` otherwise. */
function withBytes(fields: Record<string, Schema>, make = object): Schema {
  return { oneOf: [make({ ...fields, text: TEXT }), make({ ...fields, base64: BASE64 })] };
}

const SUBJECT = { kind: TEXT, view: COUNT, height: COUNT, block: HASH };
const ENDORSEMENT = { signer: COUNT, seat: COUNT, ballot: HEX, signature: HEX };
const PROBLEM = object({ code: choice(...Object.keys(STATUS)), message: TEXT });

export const SCHEMAS: Record<string, Schema> = {
  Error: object({ error: PROBLEM, "failedChecks?": list(COUNT) }),
  Key: { oneOf: [TEXT, closed({ base64: BASE64 })] },
  Written: object({ height: COUNT, "version?": VERSION }),
  Entry: withBytes({ key: ref("Key"), version: VERSION, "expiresAtMs?": COUNT }),
  Event: {
    oneOf: [
      ref("Entry"),
      object({ key: ref("Key"), deleted: { const: true }, "expired?": FLAG, version: VERSION }),
    ],
  },
  Transaction: closed({
    "checks?": {
      ...list(closed({ key: ref("Key"), version: orNull(VERSION) })),
      maxItems: MAX_CHECKS,
    },
    "writes?": {
      ...list({
        oneOf: [
          withBytes({ put: ref("Key"), "ttl?": SECONDS }, closed),
          closed({ delete: ref("Key") }),
        ],
      }),
      maxItems: MAX_WRITES,
    },
  }),
  Committed: object({ height: COUNT, version: VERSION, deleted: COUNT }),
  LogEntry: withBytes({ index: COUNT }),
  Status: object({
    id: INTEGER,
    role: choice("member", "candidate", "removed"),
    identity: HASH,
    history: HASH,
    epoch: COUNT,
    members: list(COUNT),
    protocol: choice(...PROTOCOLS),
    view: COUNT,
    height: COUNT,
    head: HASH,
    leader: COUNT,
    election: TEXT,
    timeouts: COUNT,
    peers: list(object({ id: COUNT, state: TEXT, "reason?": TEXT, view: COUNT, height: COUNT })),
    ready: FLAG,
    "problem?": TEXT,
    pendingRequests: COUNT,
    equivocators: list(COUNT),
    machine: object({ version: COUNT, supported: COUNT }),
    "divergence?": object({ height: COUNT, isOutvoted: FLAG }),
    "stateBytes?": COUNT,
    "quotaBytes?": COUNT,
  }),
  Election: object({
    scores: list(orNull({ type: "number" })),
    eligible: list(COUNT),
    excluded: list(
      object({
        replica: COUNT,
        reason: TEXT,
        untilView: orNull(COUNT),
        strikes: COUNT,
        "pace?": object({ leaderMs: { type: "number" }, medianMs: { type: "number" } }),
      }),
    ),
    "pace?": object({
      medianMs: orNull({ type: "number" }),
      leadersMs: list(orNull({ type: "number" })),
    }),
    upcoming: list(object({ view: COUNT, leader: COUNT, initial: COUNT, finalized: FLAG })),
  }),
  Block: object({
    height: COUNT,
    epoch: COUNT,
    view: COUNT,
    leader: COUNT,
    leaderSeat: COUNT,
    hash: HASH,
    parent: HASH,
    operations: COUNT,
    header: HEX,
    proof: orNull(object({ ...SUBJECT, votes: list(object(ENDORSEMENT)) })),
  }),
  Vote: object({ ...SUBJECT, ...ENDORSEMENT }),
  Equivocation: object({
    replica: COUNT,
    epoch: COUNT,
    view: COUNT,
    first: ref("Vote"),
    second: ref("Vote"),
  }),
  Cluster: {
    ...object({
      version: COUNT,
      epoch: COUNT,
      consensus: { type: "object" },
      replicas: list(
        object({ id: COUNT, publicKey: HASH, peer: TEXT, api: TEXT, certificate: TEXT }),
      ),
    }),
    description: "The contents of `cluster.json`",
    additionalProperties: true,
  },
};
