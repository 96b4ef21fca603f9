// What all replicas and clients agree on in one epoch. Web APIs only: the client imports it.

import { type ConsensusSettings, type EpochStart, identityPreimage } from "../cluster.ts";
import type { Membership } from "../cluster.ts";
import { type Hash, utf8 } from "../wire/bytes.ts";
import type { Domain } from "../wire/statement.ts";
import { type Check, hashOf } from "./checks.ts";

/** A `Membership` with nothing left out, and nothing more. See `Cluster` for its fields. */
export interface Charter {
  readonly identity: Hash;
  readonly history: Hash;
  readonly epoch: number;
  readonly start?: EpochStart;
  readonly nextId: number;
  readonly consensus: ConsensusSettings;
  /** In order of id. A member's place here is its *seat*, by which votes and blocks name it. */
  readonly replicas: readonly { readonly id: number; readonly publicKey: string }[];
}

export function* charterOf(membership: Membership): Check<Charter> {
  const { epoch, start, consensus } = membership;
  const identity = membership.identity ?? (yield* hashOf(identityPreimage(membership)));
  const replicas = membership.replicas
    .map(({ id, publicKey }, seat) => ({ id: id ?? seat, publicKey: publicKey.toLowerCase() }));
  const { history = identity, nextId = replicas.at(-1)!.id + 1 } = membership;
  return { identity, history, epoch, ...start && { start }, nextId, consensus, replicas };
}

/** A cluster of format 1 names no protocol. */
export function formatOf({ consensus }: Pick<Membership, "consensus">): 1 | 2 {
  return consensus.protocol === undefined ? 1 : 2;
}

/** Where the votes of the epoch are valid. */
export function* domainOf(charter: Charter): Check<Required<Domain>> {
  const { identity, epoch } = charter;
  const digest = formatOf(charter) === 1 ? identity : yield* hashOf(utf8(canonicalJson(charter)));
  return { identity, epoch, digest };
}

/** Where requests and receipts are valid: in all epochs of one history, since they outlive a change. */
export function historyDomain({ history }: Pick<Charter, "history">): Domain {
  return { identity: history, epoch: 0 };
}

/** The settings under the names that people give them, such as `scoreChanges.enter`. */
export function flatSettings({ consensus }: Pick<Charter, "consensus">): Record<string, unknown> {
  const { scoreChanges, ...plain } = consensus;
  const rules = Object.entries(scoreChanges).map(([rule, by]) => [`scoreChanges.${rule}`, by]);
  return { ...plain, ...Object.fromEntries(rules) };
}

export function sameCharter(a: Charter, b: Charter): boolean {
  return canonicalJson(a) === canonicalJson(b);
}

/** Plain data as JSON with sorted keys, so that equal values give equal text. */
export function canonicalJson(value: unknown): string {
  const parts: string[] = [];
  // It builds no object: with a number for a key, each would cost as much as an array that long.
  const add = (item: unknown): void => {
    if (typeof item !== "object" || item === null) parts.push(JSON.stringify(item ?? null));
    else if (Array.isArray(item)) {
      parts.push("[");
      for (const [i, each] of item.entries()) {
        if (i > 0) parts.push(",");
        add(each);
      }
      parts.push("]");
    } else {
      const fields = item as Record<string, unknown>;
      const keys = Object.keys(fields).filter((key) => fields[key] !== undefined).sort();
      parts.push("{");
      for (const [i, key] of keys.entries()) {
        parts.push(`${i > 0 ? "," : ""}${JSON.stringify(key)}:`);
        add(fields[key]);
      }
      parts.push("}");
    }
  };
  add(value);
  return parts.join("");
}
