/**
 * The client of a swle cluster. It needs only web APIs, so it runs in Deno, Node, browsers and edge
 * functions.
 *
 * @module
 */

export type { Data, LogPage } from "../core/store/operations.ts";
export type { Imported } from "../core/store/export/importer.ts";
export type { KeySelector, SpaceOption } from "../core/store/keys.ts";
export type { ChangePage, Commit, Entry, KeyEvent } from "../core/store/queries.ts";
export type { ListPage, ListQuery, Usage } from "../core/store/queries.ts";
export type { Check, Transaction, TransactionResult, Write } from "../core/store/transactions.ts";
export type { WriteOptions } from "../core/store/transactions.ts";
export { type ErrorCode, SwleError } from "../core/errors.ts";
export type { CallOptions } from "./batcher.ts";
export { Client, type LogEntry, type ReplicaReport } from "./client.ts";
export type { DeleteOptions, PutOptions, WatchOptions } from "./client.ts";
export type { ClientCrypto, Verify } from "./crypto.ts";
export type { Fetch } from "./replica_link.ts";
export type { Result } from "./sender.ts";
export type { ClientCluster, ClientOptions } from "./settings.ts";
