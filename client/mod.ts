/**
 * The client of a swle cluster. It needs only web APIs, so it runs in Deno, Node, browsers and edge
 * functions.
 *
 * @module
 */

export type { Data, LogPage } from "../core/store/operations.ts";
export { type ErrorCode, SwleError } from "../core/errors.ts";
export type { CallOptions } from "./batcher.ts";
export { Client, type LogEntry, type ReplicaReport } from "./client.ts";
export type { ClientCrypto, Verify } from "./crypto.ts";
export type { Fetch } from "./replica_link.ts";
export type { Result } from "./sender.ts";
export type { ClientCluster, ClientOptions } from "./settings.ts";
