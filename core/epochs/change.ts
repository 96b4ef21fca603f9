// A change to a cluster, and its members' approvals. Web APIs only: the client imports it.
//
//   change request = version 2, form, the change as canonical JSON, approvals

import type { Cluster, EpochStart, Member } from "../cluster.ts";
import { maxFaulty, quorumSize } from "../election/quorum.ts";
import { SwleError } from "../errors.ts";
import { MAX_REPLICAS, MIB, MIN_REPLICAS } from "../limits.ts";
import { decodeWhole, fromUtf8, type Hash, malformed, type Reader } from "../wire/bytes.ts";
import { utf8, Writer } from "../wire/bytes.ts";
import { COMPOUND_VERSION, Form } from "../wire/request_format.ts";
import { Kind, SIGNATURE_BYTES, statement } from "../wire/statement.ts";
import { canonicalJson, type Charter, formatOf, sameCharter } from "./charter.ts";
import { type Check, hashOf, isSigned } from "./checks.ts";

export const MAX_CHANGE_BYTES = MIB;
/** The largest change has fewer. They bound the cost of JSON that nobody has yet vouched for. */
const MAX_BRACKETS = 16 * MAX_REPLICAS;
const MAX_COMMAS = 24_000;

/** What the members approve. */
export interface Change {
  /** The epoch that it ends. It is of no use in any other. */
  readonly from: Charter;
  /** The next epoch. */
  readonly to: Pick<Charter, "epoch" | "nextId" | "consensus" | "replicas">;
  /** The whole record of each member that joins, moves or leaves. */
  readonly places: readonly Member[];
  /** These replace what `cluster.json` says, if they are given. */
  readonly clients?: readonly string[];
  readonly retainBlocks?: number;
  /** Only when a restore begins a new history: what each restored member drew at random, by id. */
  readonly nonces?: readonly { readonly id: number; readonly nonce: Hash }[];
}

/** One member's signature of `approvalStatement`. */
export interface Approval {
  readonly publicKey: string;
  readonly signature: Uint8Array;
}

export interface ApprovedChange {
  readonly change: Change;
  readonly approvals: readonly Approval[];
}

export function* approvalStatement(change: Change): Check<Uint8Array> {
  const subject = yield* hashOf(utf8(canonicalJson(change)));
  return statement(change.from, Kind.change, 0).hex(subject).finish();
}

export function writeApprovals(writer: Writer, approvals: readonly Approval[]): Writer {
  return writer.list(approvals, ({ publicKey, signature }) => writer.hex(publicKey).raw(signature));
}

export function readApprovals(reader: Reader): Approval[] {
  const read = () => ({ publicKey: reader.hash(), signature: reader.raw(SIGNATURE_BYTES) });
  return reader.list(MAX_REPLICAS, read);
}

export function encodeChange({ change, approvals }: ApprovedChange): Uint8Array<ArrayBuffer> {
  const writer = new Writer().byte(COMPOUND_VERSION).byte(Form.change).text(canonicalJson(change));
  return writeApprovals(writer, approvals).finish();
}

/** The change may hold anything, until its approvals have been checked. */
export function decodeChange(bytes: Uint8Array): ApprovedChange {
  return decodeWhole(bytes, (reader) => {
    if (reader.byte() !== COMPOUND_VERSION || reader.byte() !== Form.change) {
      malformed("not a change");
    }
    const text = fromUtf8(reader.bytes(MAX_CHANGE_BYTES));
    if (hasMore(text, /[[{]/g, MAX_BRACKETS) || hasMore(text, /,/g, MAX_COMMAS)) {
      malformed("the change has too many parts");
    }
    let change: Change;
    try {
      change = JSON.parse(text);
      if (canonicalJson(change) !== text || !change.from.identity || !change.to.replicas) {
        throw text;
      }
    } catch {
      malformed("the change is not in canonical form");
    }
    return { change, approvals: readApprovals(reader) };
  });
}

/** Throws an `invalid` error with the reason, unless the change may end the epoch of `charter`. */
export function* checkChange({ change, approvals }: ApprovedChange, charter: Charter): Check<void> {
  checkOrigin(change, charter);
  const count = yield* countApprovals(approvals, charter, yield* approvalStatement(change));
  const quorum = quorumSize(charter.replicas.length);
  if (count < quorum) {
    refuse(
      `the change has ${count} of the ${quorum} approvals that it needs; have more approve it`,
    );
  }
  checkOutcome(change);
}

/** Throws unless the change was proposed for the epoch of `charter`. */
export function checkOrigin({ from }: Change, charter: Charter): void {
  const again = "propose it again";
  if (from.identity !== charter.identity) {
    refuse(`the change is for another cluster: this one is ${shortName(charter.identity)}`);
  } else if (from.history !== charter.history) {
    refuse(`the change is stale: it is for another history, and a restore came between; ${again}`);
  } else if (from.epoch !== charter.epoch) {
    const epochs = `it is for epoch ${Number(from.epoch)}, and the cluster is in ${charter.epoch}`;
    refuse(from.epoch < charter.epoch ? `the change is stale: ${epochs}; ${again}` : epochs);
  } else if (!sameCharter(from, charter)) {
    refuse(`the change is altered, or comes from a cluster.json with edited settings; ${again}`);
  }
}

/** How many members of `charter` signed. Throws at the first signature of theirs that is false. */
export function* countApprovals(
  approvals: readonly Approval[],
  { replicas }: Pick<Charter, "replicas">,
  signed: Uint8Array,
): Check<number> {
  let count = 0;
  for (const { id, publicKey } of replicas) {
    const approval = approvals.find((it) => it.publicKey === publicKey);
    if (!approval) continue;
    if (!(yield* isSigned(publicKey, signed, approval.signature))) {
      refuse(`the change was altered after replica ${id} approved it; propose it again`);
    }
    count++;
  }
  return count;
}

/** Throws unless the next epoch could follow safely, whoever is running. */
export function checkOutcome({ from, to, places, nonces }: Change): void {
  const size = to.replicas.length;
  if (size < MIN_REPLICAS || size > MAX_REPLICAS) {
    const limit = size < MIN_REPLICAS ? `at least ${MIN_REPLICAS}` : `at most ${MAX_REPLICAS}`;
    refuse(`the change would leave ${size} members, and a cluster needs ${limit}`);
  }
  if (formatOf(to) === 1) {
    refuse("a cluster of format 1 changes only with an upgrade; add --upgrade");
  }
  const { machineVersion: inForce = 1 } = from.consensus;
  if ((to.consensus.machineVersion ?? 1) < inForce) {
    refuse(`machineVersion is ${inForce} and cannot be lowered; undo it in a later version`);
  }
  const newcomers = to.replicas.filter(({ id }) => id >= from.nextId);
  const isKept = ({ id, publicKey }: Charter["replicas"][number]) =>
    from.replicas.some((it) => it.id === id && it.publicKey === publicKey);
  const isOrderly = !nonces && to.epoch === from.epoch + 1 &&
    to.nextId === from.nextId + newcomers.length &&
    new Set(to.replicas.map(({ publicKey }) => publicKey)).size === size &&
    to.replicas.every((it, seat) => it.id < (to.replicas[seat + 1]?.id ?? to.nextId)) &&
    to.replicas.every((it) => newcomers.includes(it) || isKept(it)) &&
    newcomers.every(({ id, publicKey }) =>
      places.some((it) => it.id === id && it.publicKey === publicKey) &&
      !from.replicas.some((it) => it.publicKey === publicKey)
    );
  if (!isOrderly) refuse("the change lists its members wrongly; make it with swle change propose");
  // A quorum holds the last blocks of the epoch. A correct one of them must stay to hand them on.
  const before = from.replicas.length;
  const most = quorumSize(before) - Math.min(maxFaulty(before), maxFaulty(size)) - 1;
  const leaving = before - (size - newcomers.length);
  if (leaving > most) {
    refuse(
      `the change removes ${leaving} members, and only ${most} can go at once; do it in steps`,
    );
  }
}

/** The charter of the epoch that begins after the block `start`, which holds the change. */
export function charterAfter({ from, to, nonces }: Change, start: EpochStart): Charter {
  const { epoch, nextId, consensus, replicas } = to;
  const history = nonces ? start.block : from.history;
  return { identity: from.identity, history, epoch, start, nextId, consensus, replicas };
}

/**
 * Takes a description of the cluster into the next epoch. Addresses and clients that the change
 * does not touch stay as they are there, so edits to `cluster.json` outlive it.
 */
export function clusterAfter<C extends { readonly replicas: readonly Partial<Member>[] }>(
  cluster: C,
  { places, clients, retainBlocks }: Change,
  charter: Charter,
): C & Pick<Cluster, "version" | "replicas"> & Omit<Charter, "replicas"> {
  const replicas = charter.replicas.map(({ id, publicKey }) => {
    const member = [...places, ...cluster.replicas]
      .find((it) => it.publicKey?.toLowerCase() === publicKey);
    if (member) return { ...member, id } as Member;
    const message = `the cluster was restored, and nothing here says where its replica ${id} is`;
    throw new SwleError("configuration", `${message}; use its current cluster.json`);
  });
  const given = { ...clients && { clients }, ...retainBlocks && { retainBlocks } };
  return { ...cluster, version: 2, ...charter, ...given, replicas };
}

/** Enough of an identity or a history for people to tell it from another. */
export function shortName(hash: Hash): string {
  return hash.slice(0, 8);
}

function hasMore(text: string, pattern: RegExp, most: number): boolean {
  let count = 0;
  while (count <= most && pattern.test(text)) count++;
  return count > most;
}

function refuse(reason: string): never {
  throw new SwleError("invalid", reason);
}
