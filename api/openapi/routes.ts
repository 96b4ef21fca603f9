// What each route takes and gives. The description is made of this, and a call that gives a route
// anything else is refused.

import { COUNT, FLAG, HASH, INTEGER, list, object, orNull } from "./schemas.ts";
import { ref, type Schema, SECONDS, TEXT } from "./schemas.ts";

export interface Parameter {
  readonly in: "path" | "query" | "header";
  readonly schema: Schema;
  readonly description: string;
  readonly required?: boolean;
}

/** Schemas by media type. */
export type Content = Readonly<Record<string, Schema>>;

export interface Route {
  readonly id: string;
  readonly summary: string;
  readonly parameters?: Readonly<Record<string, Parameter>>;
  readonly body?: Content;
  readonly answer: Content;
  readonly hasEtag?: boolean;
  /** What its own statuses mean, beside the errors that any route may give. */
  readonly statuses?: Readonly<Record<number, string>>;
}

const query = (schema: Schema, description: string): Parameter => (
  { in: "query", schema, description }
);
const header = (description: string): Parameter => ({ in: "header", schema: TEXT, description });
const path = (schema: Schema, description: string): Parameter => (
  { in: "path", schema, description, required: true }
);
const json = (schema: Schema): Content => ({ "application/json": schema });

/** Every route under `/v1` takes these. */
export const ADDRESSEE: Readonly<Record<string, Parameter>> = {
  cluster: query(HASH, "The identity of the cluster that is meant"),
  history: query(HASH, "The history that is meant"),
  epoch: query(COUNT, "The epoch that the caller knows"),
};

const BYTES: Content = { "application/octet-stream": {} };
const LINES: Content = { "application/x-ndjson": TEXT };
const KEY = { key: path(TEXT, "The rest of the path, percent-decoded to bytes") };
const ONCE = { "Idempotency-Key": header("A write repeated with it, at any replica, runs once") };
const STALE = { stale: query(FLAG, "Reads this replica's state, with no quorum") };
const WAIT = { wait: query(COUNT, "How many seconds to wait, 60 at most") };
const ABOVE = { above: query(COUNT, "Waits for a greater number"), ...WAIT };
const PREFIX = { prefix: query(TEXT, "Only keys that begin with it") };
const CONDITIONS = {
  "If-Match": header("The key's `ETag`, or `*`: the key must be present"),
  "If-None-Match": header("`*`: the key must be absent"),
};
const FAILED = { 412: "A condition failed, and nothing was done" };

/** By method and path. */
export const ROUTES: Readonly<Record<string, Route>> = {
  "GET /v1/kv/{key}": {
    id: "get",
    summary: "Read a key",
    parameters: { ...KEY, ...STALE, ...CONDITIONS, "If-None-Match": header("ETags that are held") },
    answer: BYTES,
    hasEtag: true,
    statuses: { 304: "The caller holds this version", 404: "The key is absent", ...FAILED },
  },
  "PUT /v1/kv/{key}": {
    id: "put",
    summary: "Set a key",
    parameters: { ...KEY, ttl: query(SECONDS, "Seconds until it expires"), ...CONDITIONS, ...ONCE },
    body: BYTES,
    answer: json(ref("Written")),
    hasEtag: true,
    statuses: FAILED,
  },
  "DELETE /v1/kv/{key}": {
    id: "delete",
    summary: "Remove a key",
    parameters: { ...KEY, ...CONDITIONS, ...ONCE },
    answer: json(object({ deleted: FLAG, height: COUNT })),
    statuses: FAILED,
  },
  "POST /v1/kv/{key}/increment": {
    id: "increment",
    summary: "Add to a counter",
    parameters: { ...KEY, by: query(INTEGER, "1 by default"), ...ONCE },
    answer: json(object({ value: INTEGER, height: COUNT })),
  },
  "GET /v1/keys": {
    id: "list",
    summary: "List a page of keys in byte order",
    parameters: {
      ...PREFIX,
      start: query(TEXT, "Only keys from this one on"),
      end: query(TEXT, "Only keys below this one"),
      after: query(TEXT, "The `next` of the page before, or a key"),
      limit: query({ ...COUNT, minimum: 1 }, "1,000 by default, and 10,000 at most"),
      reverse: query(FLAG, "From the highest key down"),
      ...STALE,
    },
    answer: json(object({ entries: list(ref("Entry")), next: orNull(TEXT), revision: COUNT })),
  },
  "POST /v1/transactions": {
    id: "transact",
    summary: "Make all of the writes if every check holds, and otherwise none",
    parameters: ONCE,
    body: json(ref("Transaction")),
    answer: json(ref("Committed")),
    statuses: FAILED,
  },
  "GET /v1/watch": {
    id: "watch",
    summary: "Follow changes as server-sent events, each with an `Event` as its data",
    parameters: {
      ...PREFIX,
      after: query(TEXT, "Begins after a list's `revision`, or an event's id"),
      "Last-Event-ID": header("Resumes after this event, whatever `after` says"),
    },
    answer: { "text/event-stream": TEXT },
    statuses: { 410: "The changes since then are no longer kept" },
  },
  "GET /v1/revision": {
    id: "awaitRevision",
    summary: "Wait for the store to change at this replica",
    parameters: ABOVE,
    answer: json(object({ revision: COUNT })),
  },
  "POST /v1/log": {
    id: "append",
    summary: "Append an entry to the log",
    parameters: ONCE,
    body: BYTES,
    answer: json(object({ index: COUNT, height: COUNT })),
  },
  "GET /v1/log": {
    id: "readLog",
    summary: "Read a page of the log",
    parameters: {
      from: query(COUNT, "The first index"),
      limit: query(COUNT, "10,000 at most"),
      ...WAIT,
      ...STALE,
    },
    answer: json(object({ entries: list(ref("LogEntry")), next: COUNT, length: COUNT })),
    statuses: { 410: "That entry has been trimmed" },
  },
  "DELETE /v1/log": {
    id: "trimLog",
    summary: "Drop the earlier entries of the log",
    parameters: { before: { ...query(COUNT, "The first index to keep"), required: true }, ...ONCE },
    answer: json(object({ first: COUNT, height: COUNT })),
  },
  "GET /v1/log/length": {
    id: "awaitLog",
    summary: "Wait for the log to grow at this replica",
    parameters: ABOVE,
    answer: json(object({ length: COUNT })),
  },
  "GET /v1/export": {
    id: "export",
    summary: "All keys and the log, as of one moment",
    parameters: STALE,
    answer: LINES,
  },
  "POST /v1/import": {
    id: "import",
    summary: "Write an export into the store",
    parameters: { keysOnly: query(FLAG, "Leaves out the log") },
    body: LINES,
    answer: json(object({ keys: COUNT, entries: COUNT })),
    statuses: { 412: "The log differs from the export's" },
  },
  "GET /v1/status": { id: "status", summary: "Where it stands", answer: json(ref("Status")) },
  "GET /v1/election": {
    id: "election",
    summary: "Reputation and the coming leaders",
    answer: json(ref("Election")),
  },
  "GET /v1/blocks/{height}": {
    id: "block",
    summary: "A committed block and its proof",
    parameters: { height: path(COUNT, "From 1") },
    answer: json(ref("Block")),
    statuses: { 404: "It is pruned, or not yet committed" },
  },
  "GET /v1/evidence": {
    id: "evidence",
    summary: "Proofs of equivocation",
    answer: json(object({ equivocations: list(ref("Equivocation")) })),
  },
  "GET /v1/cluster": { id: "cluster", summary: "The configuration", answer: json(ref("Cluster")) },
  "GET /v1/epochs": {
    id: "transition",
    summary: "The transition that follows an epoch",
    parameters: { after: query(COUNT, "The epoch") },
    answer: BYTES,
    statuses: { 404: "No later epoch is known" },
  },
  "POST /v1/changes": {
    id: "change",
    summary: "Put an approved change into force",
    body: BYTES,
    answer: json(ref("Cluster")),
  },
  "POST /v1/requests": {
    id: "submit",
    summary: "Run a request of the client library, for a signed receipt",
    body: BYTES,
    answer: BYTES,
  },
  "GET /v1/requests/{id}": {
    id: "receipt",
    summary: "Wait for the receipt of a request",
    parameters: { id: path(HASH, "The request's id") },
    answer: BYTES,
  },
  "POST /v1/reads": {
    id: "query",
    summary: "Run a read-only request of the client library, for a signed reading",
    body: BYTES,
    answer: BYTES,
  },
  "GET /healthz": {
    id: "health",
    summary: "Whether it runs",
    answer: json(object({ alive: FLAG })),
  },
  "GET /readyz": {
    id: "readiness",
    summary: "Whether it is caught up and in touch with a quorum",
    answer: json(object({ ready: FLAG })),
  },
  "GET /metrics": { id: "metrics", summary: "Prometheus metrics", answer: { "text/plain": TEXT } },
  "GET /": { id: "dashboard", summary: "The dashboard", answer: { "text/html": TEXT } },
  "GET /openapi.json": {
    id: "describe",
    summary: "This description",
    answer: json({ type: "object" }),
  },
};

/** The name in `ROUTES` of one of Hono's routes. */
export function nameOf({ method, path }: { method: string; path: string }): string {
  const template = path.replace(/^\/v1\/kv\/\*$/, "/v1/kv/{key}")
    .replace(/:(\w+)(?:\{\.\+(.*)\})?/, "{$1}$2");
  return `${method} ${template}`;
}
