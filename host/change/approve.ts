import type { Cluster } from "../../core/cluster.ts";
import { checkOrigin } from "../../core/epochs/change.ts";
import { charterOf } from "../../core/epochs/charter.ts";
import { checkNow } from "../../core/epochs/native.ts";
import { messageOf, SwleError } from "../../core/errors.ts";
import { toHex } from "../../core/wire/bytes.ts";
import { privateKeyObject } from "../../core/wire/signer.ts";
import { sign } from "node:crypto";
import { publicKeyOf } from "../config/secret_files.ts";
import { outcomeOf, parseProposal, type Proposal, signedBytes } from "./proposal.ts";

/**
 * Returns the proposal with this member's signature, once. Throws an `invalid` error if it was
 * altered or the key is no member's, and, given `cluster`, if it is stale or for another cluster.
 */
export function approveChange(
  proposal: Proposal,
  secretKey: Uint8Array,
  cluster?: Cluster,
): Proposal {
  const checked = parseProposal(proposal);
  if (cluster) checkAgainst(checked, cluster);
  const { change, approvals } = checked;
  const publicKey = publicKeyOf(secretKey);
  if (!change.from.replicas.some((it) => it.publicKey === publicKey)) {
    const problem = `this key is not a member in epoch ${change.from.epoch}`;
    throw new SwleError("invalid", `${problem}, and only those who are can approve the change`);
  }
  if (approvals.some((it) => it.publicKey === publicKey)) return checked;
  const signature = toHex(sign(null, signedBytes(change), privateKeyObject(secretKey)));
  return { ...checked, approvals: [...approvals, { publicKey, signature }] };
}

/**
 * Throws an `invalid` error unless the change could apply to `known` or to a later epoch. A false
 * account of a later one is harmless: a signature is worth nothing but in the epoch that it names.
 */
export function checkAgainst({ change, cluster }: Proposal, known: Cluster): void {
  const charter = checkNow(charterOf(known));
  const isAhead = change.from.identity === charter.identity && change.from.epoch > charter.epoch;
  if (!isAhead) checkOrigin(change, charter);
  try {
    outcomeOf(isAhead ? { ...cluster, transport: known.transport } : known, change);
  } catch (cause) {
    const problem = `the change does not fit this cluster.json: ${messageOf(cause)}`;
    throw new SwleError("invalid", problem, { cause });
  }
}
