// Everything that is ever signed starts here. Web APIs only: the client imports it.

import { type Hash, Writer } from "./bytes.ts";
import { transientBytes } from "./slab.ts";

/** Enough for a vote or a receipt. */
const STATEMENT_BYTES = 128;

export const SIGNATURE_BYTES = 64;

/** What a signature is for. A signature of one kind is worthless as any other. */
export const Kind = {
  prepare: 1,
  preCommit: 2,
  commit: 3,
  timeout: 4,
  newView: 5,
  /** A replica's word on the outcome of a request. */
  receipt: 6,
  /** A client's word that a request is its own. */
  request: 7,
  /** A replica's proof of membership on a connection. */
  link: 8,
  /** A ballot signed by itself, for protocols that have no vote for it to ride on. */
  ballot: 9,
  /** The first vote of the fast protocol, and its timeout. */
  fastPrepare: 10,
  fastTimeout: 11,
  /** Never signed: the certificates that f+1 and all n `fastPrepare` votes make. */
  weak: 12,
  unanimous: 13,
  /** A member's approval of a change. */
  change: 14,
  /** A restored member's consent to a new history. */
  restart: 15,
  /** A replica's word on a read that made no block. */
  reading: 16,
  /** A member's word on its clock. */
  pulse: 17,
} as const;

export type Kind = typeof Kind[keyof typeof Kind];

/** Where a signature is valid. */
export interface Domain {
  /** See `Cluster.identity`. */
  readonly identity: Hash;
  /** See `Cluster.epoch`. */
  readonly epoch: number;
  /** The hash of the epoch's members and settings. If given, it is signed in place of `identity`. */
  readonly digest?: Hash;
}

/** Begins a statement; the caller appends its subject. `view` is 0 outside consensus. */
export function statement(domain: Domain, kind: Kind, view: number): Writer {
  const writer = new Writer(transientBytes(STATEMENT_BYTES)).hex(domain.digest ?? domain.identity);
  return writer.uint(domain.epoch).byte(kind).uint(view);
}
