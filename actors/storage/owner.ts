// Which replica of which cluster a database belongs to.

import { fromUtf8, utf8 } from "../../core/wire/bytes.ts";
import type { Committee } from "../../core/committee.ts";
import { SwleError } from "../../core/errors.ts";
import { type Database, RecordKey } from "./database.ts";

interface Owner {
  readonly identity: string;
  readonly replica: number;
  /** Kept beside the identity, which hashes them, to tell the user which one was edited. */
  readonly settings: Record<string, unknown>;
}

function settingsOf({ settings: { scoreChanges, ...plain }, epoch }: Committee): Owner["settings"] {
  const scores = Object.entries(scoreChanges).map(([rule, by]) => [`scoreChanges.${rule}`, by]);
  return { ...plain, ...Object.fromEntries(scores), epoch };
}

export function putOwner(database: Database, committee: Committee, replica: number): void {
  const owner: Owner = { identity: committee.identity, replica, settings: settingsOf(committee) };
  database.records.put(RecordKey.owner, utf8(JSON.stringify(owner)));
}

/** Returns the replica that made the database. Throws if that is not `self`, or not a member. */
export function checkOwner(database: Database, committee: Committee, self?: number): number {
  const owner: Owner = JSON.parse(fromUtf8(database.records.require(RecordKey.owner).bytes));
  const refuse = (reason: string): never => {
    throw new SwleError("configuration", `${database.path} ${reason}`);
  };
  const settings = settingsOf(committee);
  if (owner.identity !== committee.identity || owner.settings.epoch !== committee.epoch) {
    const edited = Object.keys(owner.settings).find((key) => owner.settings[key] !== settings[key]);
    refuse(
      edited
        ? `was made with ${edited} ${owner.settings[edited]}, but cluster.json says ` +
          `${
            settings[edited]
          }; consensus settings are fixed for the life of a cluster, so change ` +
          "it back, or move the database away if it is another cluster's"
        : "belongs to another cluster, whose replicas have other keys; " +
          "put back its cluster.json, or move the database away",
    );
  }
  if (self !== undefined && owner.replica !== self) {
    refuse(
      `belongs to replica ${owner.replica}, but the key is replica ${self}'s; move the database ` +
        "away (swle backup and swle restore copy data between replicas)",
    );
  }
  return owner.replica;
}
