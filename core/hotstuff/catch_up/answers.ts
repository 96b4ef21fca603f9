// Checks the blocks that peers send. A block counts only under a certificate of this epoch, or as an
// ancestor of its start. Certificates of earlier epochs prove nothing, since their keys may be retired.

import { type Block, decodeBlock, decodeBody, fitsBlock, type Header } from "../../wire/block.ts";
import type { Hash } from "../../wire/bytes.ts";
import { KIB } from "../../limits.ts";
import { POINTS_PER_TICK } from "../tolerance.ts";
import { commits } from "../../wire/kinds.ts";
import type { SyncEntry } from "../../wire/messages.ts";
import type { Decision } from "../chain.ts";
import type { Context } from "../context.ts";

/** No more of an answer is read than this many signatures prove. A correct one has fewer. */
const MAX_SIGNATURES = 1024;

/** `undefined` unless `body` is the one that `header` names, and within the limits of a block. */
export function checkedBlock(
  { committee, chain, effects }: Context,
  header: Header,
  body: Uint8Array,
): Block | undefined {
  try {
    const block = decodeBlock(header, body);
    // An earlier epoch may have had other limits.
    const isOld = header.height <= chain.start.height;
    return isOld || fitsBlock(block.requests, committee.blockOperations) ? block : undefined;
  } catch {
    return void effects.waste(costOf(body));
  }
}

/** Completes a proposed block with the requests in `body`, and returns whether that was enough. */
export function completes({ chain, effects }: Context, hash: Hash, body: Uint8Array): boolean {
  const proposal = chain.proposalOf(hash);
  try {
    const rest = new Map(decodeBody(body).map((request) => [request.digest, request]));
    if (proposal && typeof chain.assemble(proposal, rest) === "object") return true;
  } catch {
    // It is malformed.
  }
  effects.waste(costOf(body));
  return false;
}

/** What a false body may have cost, in the points of `Tolerance`: each tiny request in it is hashed. */
function costOf(body: Uint8Array): number {
  return Math.min(POINTS_PER_TICK / 2, Math.ceil(body.length / KIB));
}

/** What the entries prove to follow the head, if anything. */
export function provenBlocks(
  context: Context,
  from: number,
  entries: readonly SyncEntry[],
): Decision[] | undefined {
  const { chain: { head, start }, signatures, effects } = context;
  const news = entries.filter(({ header }) => header.height > head.height)
    .map((entry) => entry.header.height > start.height ? entry : { ...entry, proof: undefined });
  const run = provenRun(news, start.block);
  if (run[0]?.header.height !== head.height + 1 || !run[0].body) return undefined;
  const isProven = run.every(({ header, proof }, i) =>
    header.parent === (run[i - 1]?.header ?? head).hash &&
    (!proof || (commits(proof.kind) && proof.block === header.hash && signatures.certifies(proof)))
  );
  if (!isProven) return void effects.reject(from, "certificate");
  const decisions: Decision[] = [];
  for (const { header, body, proof } of run) {
    const isWanted = body && (decisions.length === 0 || decisions.at(-1)!.block);
    const block = isWanted && checkedBlock(context, header, body);
    if (isWanted && !block) return void effects.reject(from, "block");
    decisions.push({ header, block, proof });
  }
  return decisions;
}

/** The entries up to the certificate, or the start of the epoch, that proves the last body. */
function provenRun(entries: readonly SyncEntry[], start: Hash): SyncEntry[] {
  let end = 0;
  let signatures = 0;
  let hasBodies = true;
  for (const [i, { header, body, proof }] of entries.entries()) {
    hasBodies &&= body !== undefined;
    if (!proof && header.hash !== start) continue;
    end = i + 1;
    signatures += proof?.votes.length ?? 0;
    if (!hasBodies || signatures >= MAX_SIGNATURES) break;
  }
  return entries.slice(0, end);
}
