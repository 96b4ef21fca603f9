// Everything that is ever signed starts here. Web APIs only: the client imports it.

import { type Hash, Writer } from "./bytes.ts";
import { transientBytes } from "./slab.ts";

/** Enough for a vote or a receipt. */
const STATEMENT_BYTES = 128;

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
} as const;

export type Kind = typeof Kind[keyof typeof Kind];

/** Where a signature is valid. */
export interface Domain {
  /** The hash of the members and their consensus settings. */
  readonly identity: Hash;
  /** See `Cluster.epoch`. */
  readonly epoch: number;
}

/** Begins a statement; the caller appends its subject. `view` is 0 outside consensus. */
export function statement(domain: Domain, kind: Kind, view: number): Writer {
  return new Writer(transientBytes(STATEMENT_BYTES)).hex(domain.identity).uint(domain.epoch).byte(
    kind,
  ).uint(view);
}
