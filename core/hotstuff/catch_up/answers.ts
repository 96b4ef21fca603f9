// Checks the blocks that peers send. A block counts only under a certificate.

import { type Block, decodeBlock, decodeBody, fitsBlock, type Header } from "../../wire/block.ts";
import type { Hash } from "../../wire/bytes.ts";
import type { Certificate } from "../../wire/certificate.ts";
import type { SyncEntry } from "../../wire/messages.ts";
import { Kind } from "../../wire/statement.ts";
import type { Context } from "../context.ts";

/** No more of an answer is read than this many signatures prove. A correct one has fewer. */
const MAX_SIGNATURES = 1024;

export interface ProvenBlocks {
  /** From the head's child on. */
  readonly blocks: { readonly block: Block; readonly proof?: Certificate }[];
  /** The commit certificate of the last, or of a later block. */
  readonly proof: Certificate;
}

/** `undefined` unless `body` is the one that `header` names, and within the limits of a block. */
export function checkedBlock(
  { committee }: Context,
  header: Header,
  body: Uint8Array,
): Block | undefined {
  try {
    const block = decodeBlock(header, body);
    return fitsBlock(block.requests, committee.blockOperations) ? block : undefined;
  } catch {
    return undefined;
  }
}

/** Completes a proposed block with the requests in `body`, and returns whether that was enough. */
export function completes({ chain }: Context, hash: Hash, body: Uint8Array): boolean {
  const proposal = chain.proposalOf(hash);
  try {
    const rest = new Map(decodeBody(body).map((request) => [request.digest, request]));
    return proposal !== undefined && typeof chain.assemble(proposal, rest) === "object";
  } catch {
    return false;
  }
}

/** What the entries prove to follow the head, if anything. */
export function provenBlocks(
  context: Context,
  from: number,
  entries: readonly SyncEntry[],
): ProvenBlocks | undefined {
  const { chain, signatures, effects } = context;
  const run = provenRun(entries.filter(({ header }) => header.height > chain.head.height));
  if (run[0]?.header.height !== chain.head.height + 1 || !run[0].body) return undefined;
  const isProven = run.every(({ header, proof }, i) =>
    header.parent === (run[i - 1]?.header ?? chain.head).hash &&
    (!proof ||
      (proof.kind === Kind.commit && proof.block === header.hash && signatures.certifies(proof)))
  );
  if (!isProven) return void effects.reject(from, "certificate");
  const blocks: ProvenBlocks["blocks"] = [];
  for (const { header, body, proof } of run) {
    if (!body) break;
    const block = checkedBlock(context, header, body);
    if (!block) return void effects.reject(from, "block");
    blocks.push({ block, proof });
  }
  return { blocks, proof: run.at(-1)!.proof! };
}

/** The entries up to the certificate that proves the last body. */
function provenRun(entries: readonly SyncEntry[]): SyncEntry[] {
  let end = 0;
  let signatures = 0;
  let hasBodies = true;
  for (const [i, { body, proof }] of entries.entries()) {
    hasBodies &&= body !== undefined;
    if (!proof) continue;
    end = i + 1;
    signatures += proof.votes.length;
    if (!hasBodies || signatures >= MAX_SIGNATURES) break;
  }
  return entries.slice(0, end);
}
