// Which key of which cluster a database belongs to. Both are for life, whatever the epoch.

import { EMPTY, fromUtf8, utf8 } from "../../core/wire/bytes.ts";
import type { Committee } from "../../core/committee.ts";
import { flatSettings } from "../../core/epochs/charter.ts";
import { SwleError } from "../../core/errors.ts";
import { NO_ID } from "../service.ts";
import { Database, RecordKey } from "./database.ts";
import { FolderLock } from "./folder_lock.ts";
import { putSafety, readSafety } from "./rows.ts";

interface Owner {
  /** Absent from a database of release 0.1. */
  readonly publicKey?: string;
  /** -1 until the key is seen among the members. */
  readonly replica: number;
  /** Absent, with the rest, until the first run. */
  readonly identity?: string;
  readonly history?: string;
  /** Of the epoch in which it was claimed, to tell the user what was edited. */
  readonly settings?: Record<string, unknown>;
  readonly digest?: string;
}

/** Makes the database of a key that has never signed, and has no cluster yet. */
export function createUnclaimed(dir: string, publicKey: string): void {
  using lock = new FolderLock(dir);
  lock.clearMark();
  Database.create(dir, (draft) => {
    write(draft, { publicKey, replica: NO_ID });
    putSafety(draft, { serial: 0, bytes: EMPTY });
  });
}

/** `publicKey` is needed only if `committee` does not list `replica`. */
export function putOwner(
  database: Database,
  committee: Committee,
  replica: number,
  publicKey = keyOf(committee, replica),
): void {
  const { identity, digest, charter: { history } } = committee;
  const settings = settingsOf(committee);
  write(database, { publicKey, replica, identity, history, settings, digest });
}

/**
 * Returns the id of the replica that made the database, or -1 if it has none. Throws if that is not
 * `self`, or is of another cluster. `committee` may be of any epoch.
 */
export function checkOwner(
  database: Database,
  committee: Committee,
  self?: number,
  publicKey = keyOf(committee, self),
): number {
  const owner = read(database);
  const ownerKey = owner.publicKey ?? keyOf(committee, owner.replica);
  const id = committee.charter.replicas.find((it) => it.publicKey === ownerKey)?.id ??
    owner.replica;
  const refuse = (reason: string): never => {
    throw new SwleError("configuration", `${database.path} ${reason}`);
  };
  const conflict = isUnclaimed(database, owner) ? undefined : conflictOf(owner, committee);
  if (conflict) refuse(conflict);
  // Only a member that has left, in a record of release 0.1, has no key to go by.
  if (publicKey && (ownerKey ? ownerKey !== publicKey : self !== NO_ID)) {
    refuse(
      `belongs to ${id === NO_ID ? "another key" : `replica ${id}`}, but the key is ` +
        `${self === NO_ID ? "a new one" : `replica ${self}'s`}; move the database away ` +
        "(swle backup and swle restore copy data between replicas)",
    );
  }
  return id;
}

/** `checkOwner` for the replica itself, which also fills in what the record lacks. */
export function claimOwner(
  database: Database,
  committee: Committee,
  self: number,
  publicKey = keyOf(committee, self),
): void {
  const replica = checkOwner(database, committee, self, publicKey);
  const owner = read(database);
  if (isUnclaimed(database, owner)) putOwner(database, committee, self, publicKey);
  else if (owner.replica !== replica || owner.publicKey === undefined) {
    write(database, { ...owner, replica, publicKey });
  }
}

/** A candidate that was given the wrong cluster.json has nothing to lose by getting another. */
function isUnclaimed(database: Database, { identity, replica }: Owner): boolean {
  return identity === undefined ||
    (replica === NO_ID && readSafety(database)?.serial === 0 &&
      database.tables.every((it) =>
        it === database.records || it === database.safety || it.keys().length === 0
      ));
}

function conflictOf(owner: Owner, committee: Committee): string | undefined {
  const { identity, history = identity, digest = identity, settings: made = {} } = owner;
  const isOurs = identity === committee.identity;
  // Other epochs and histories are judged by the transitions that lead to them.
  if (isOurs && (made.epoch !== committee.epoch || history !== committee.charter.history)) return;
  if (isOurs && digest === committee.digest) return;
  const given = settingsOf(committee);
  const edited = Object.keys({ ...made, ...given }).find((key) => made[key] !== given[key]);
  const remedy = "change it back, and use swle change";
  if (edited && made.epoch === committee.epoch) {
    return `was made with ${edited} ${made[edited] ?? "unset"}, but cluster.json says ` +
      `${given[edited] ?? "nothing"}; ${remedy}` +
      (isOurs ? "" : ", or move the database away if it is another cluster's");
  }
  return isOurs
    ? `was made with other members than cluster.json lists for epoch ${committee.epoch}; ${remedy}`
    : "belongs to another cluster, whose replicas have other keys; " +
      "put back its cluster.json, or move the database away";
}

function settingsOf({ charter, epoch }: Committee): Record<string, unknown> {
  return { ...flatSettings(charter), epoch };
}

function keyOf({ charter }: Committee, id: number | undefined): string | undefined {
  return charter.replicas.find((it) => it.id === id)?.publicKey;
}

function read(database: Database): Owner {
  return JSON.parse(fromUtf8(database.records.require(RecordKey.owner).bytes));
}

function write(database: Database, owner: Owner): void {
  database.records.put(RecordKey.owner, utf8(JSON.stringify(owner)));
}
