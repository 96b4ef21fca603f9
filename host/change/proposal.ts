// A change on its way from member to member. Whoever handled it may have written anything in it.

import * as v from "valibot";
import type { Cluster } from "../../core/cluster.ts";
import { approvalStatement, type ApprovedChange, type Change } from "../../core/epochs/change.ts";
import { charterAfter, checkOutcome, clusterAfter } from "../../core/epochs/change.ts";
import { countApprovals, encodeChange, MAX_CHANGE_BYTES } from "../../core/epochs/change.ts";
import { canonicalJson, charterOf } from "../../core/epochs/charter.ts";
import { checkNow } from "../../core/epochs/native.ts";
import { demand, SwleError } from "../../core/errors.ts";
import { MAX_REPLICAS } from "../../core/limits.ts";
import { fromHex, utf8 } from "../../core/wire/bytes.ts";
import { sha256 } from "../../core/wire/hash.ts";
import { parseCluster } from "../config/cluster_file.ts";
import { fields, mustBe, parseFields, publicKey } from "../config/fields.ts";
import { refuseNewerVersion } from "../config/json_file.ts";
import { recordFields } from "../config/member_file.ts";

const PROPOSAL_VERSION = 1;
/** Nobody knows the block that will hold a change, and no check of a cluster depends on it. */
const ANY_START = { height: 1, view: 1, block: "0".repeat(64) };

/** A change with the approvals that it has so far. It is plain JSON, and holds no secret. */
export interface Proposal {
  /** The version of this format. */
  readonly version: number;
  /**
   * What the members sign. `describeChange` puts it in words.
   *
   * @internal
   */
  readonly change: Change;
  /** The cluster as the proposer knew it, so that a member with an old file can check the outcome. */
  readonly cluster: Cluster;
  /** Of `change` and `cluster`. It shows a mishap; only the approvals stop a forger. */
  readonly checksum: string;
  /** Keys and signatures, in hex. */
  readonly approvals: readonly { readonly publicKey: string; readonly signature: string }[];
}

const listOf = <Item extends v.GenericSchema>(item: Item, most = MAX_REPLICAS) =>
  v.pipe(v.array(item, mustBe("a list")), v.maxLength(most, `must have at most ${most} items`));
const number = v.number(mustBe("a number"));
const NOT_A_SIGNATURE = "must be 128 hex digits";

const envelope = fields({
  version: v.literal(PROPOSAL_VERSION, mustBe(`${PROPOSAL_VERSION}`)),
  change: v.unknown(),
  cluster: v.unknown(),
  checksum: v.string(mustBe("a string")),
  approvals: listOf(fields({
    publicKey,
    signature: v.pipe(v.string(NOT_A_SIGNATURE), v.regex(/^[0-9a-f]{128}$/, NOT_A_SIGNATURE)),
  })),
});

// No other field may be there, since `describeChange` would not show it. `parseCluster` judges the values.
const changeShape = fields({
  from: v.unknown(),
  to: fields({
    epoch: number,
    nextId: number,
    consensus: v.looseObject({}, mustBe("an object")),
    replicas: listOf(fields({ id: number, publicKey })),
  }),
  places: listOf(fields({ id: number, ...recordFields }), 2 * MAX_REPLICAS),
  clients: v.optional(v.array(publicKey, mustBe("a list"))),
  retainBlocks: v.optional(v.pipe(number, v.minValue(1, mustBe("1 or more")))),
});

export function newProposal(cluster: Cluster, change: Change): Proposal {
  const checksum = digestOf({ change, cluster });
  return { version: PROPOSAL_VERSION, change, cluster, checksum, approvals: [] };
}

/**
 * Checks all that can be checked of a proposal by itself. Throws a `configuration` error for what
 * is no proposal, and an `invalid` error for one that was altered or could never apply.
 */
export function parseProposal(json: unknown): Proposal {
  demand(isProposal(json), "this is not a change; give a file made by swle change propose");
  refuseNewerVersion(json, PROPOSAL_VERSION);
  const file = parseFields(envelope, json);
  if (file.checksum !== digestOf({ change: file.change, cluster: file.cluster })) {
    refuseAltered("it is not as it was proposed");
  }
  const proposal = file as Proposal;
  try {
    checkContents(proposal);
  } catch (error) {
    if (!(error instanceof SwleError) || error.code !== "configuration") throw error;
    throw new SwleError("invalid", `the change cannot apply: ${error.message}`, { cause: error });
  }
  const { change, approvals } = approvedChange(proposal);
  const count = checkNow(countApprovals(approvals, change.from, signedBytes(change)));
  if (count < approvals.length) refuseAltered("an approval is repeated, or is no member's");
  return proposal;
}

/** Whether `json` is meant as a proposal, sound or not. */
export function isProposal(json: unknown): boolean {
  return typeof json === "object" && json !== null && "change" in json;
}

/** The bytes that a replica or a client applies. */
export function encodeProposal(proposal: Proposal): Uint8Array<ArrayBuffer> {
  return encodeChange(approvedChange(parseProposal(proposal)));
}

export function approvedChange({ change, approvals }: Proposal): ApprovedChange {
  return {
    change,
    approvals: approvals.map((it) => ({ ...it, signature: fromHex(it.signature) })),
  };
}

export function signedBytes(change: Change): Uint8Array {
  return checkNow(approvalStatement(change));
}

/** What the change makes of `cluster`. Throws a `configuration` error if that could not be read. */
export function outcomeOf(cluster: Cluster, change: Change): Cluster {
  return parseCluster(clusterAfter(cluster, change, charterAfter(change, ANY_START)));
}

export function digestOf(value: unknown): string {
  return sha256(utf8(canonicalJson(value)));
}

function checkContents(proposal: Proposal): void {
  const { change } = proposal;
  const cluster = parseCluster(proposal.cluster);
  const isSame = (a: unknown, b: unknown) => canonicalJson(a) === canonicalJson(b);
  const isPlain = isSame(parseFields(changeShape, change), change);
  const size = utf8(canonicalJson(change)).length;
  demand(size <= MAX_CHANGE_BYTES, "it is over 1 MiB; do it in steps");
  if (!isPlain) refuseAltered("its keys or addresses are spelt oddly");
  if (!isSame(change.from, checkNow(charterOf(cluster)))) {
    refuseAltered("it does not start from the cluster that it describes");
  }
  checkOutcome(change);
  checkPlaces(change);
  if (!isSame(outcomeOf(cluster, change).consensus, change.to.consensus)) {
    refuseAltered("its settings are incomplete");
  }
}

/** A place takes effect by its key, and is shown by its id. */
function checkPlaces({ from, to, places }: Change): void {
  const keys = new Map([...from.replicas, ...to.replicas].map((it) => [it.id, it.publicKey]));
  const placed = new Set(places.map(({ id }) => id));
  const isOrderly = placed.size === places.length &&
    places.every(({ id, publicKey }) => keys.get(id) === publicKey) &&
    from.replicas.every(({ id }) => placed.has(id) || to.replicas.some((it) => it.id === id));
  if (!isOrderly) refuseAltered("its addresses do not fit its members");
}

function refuseAltered(sign: string): never {
  throw new SwleError("invalid", `the change was altered: ${sign}; propose it again`);
}
