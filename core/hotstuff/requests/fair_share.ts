import { slotsOf } from "../../wire/block.ts";
import { HASH_BYTES } from "../../wire/bytes.ts";
import type { Request } from "../../wire/request.ts";

/** Voters may have to check each signature within the view. */
export const MAX_SIGNED_REQUESTS = 1024;
/** Its multiples are spread evenly, whichever views a replica leads. */
const GOLDEN_RATIO = 0.6180339887;

/** What a block can take. */
export interface Room {
  readonly slots: number;
  readonly bytes: number;
}

interface Claim {
  readonly queue: Iterator<Request, undefined>;
  /** The share of the block that it has had. */
  share: number;
}

/**
 * Fills a block so that no queue waits behind another: the one that has had least goes next, and
 * which goes first changes with the view. A queue ends at its first request that does not fit.
 */
export function fairShare(
  queues: readonly Iterator<Request, undefined>[],
  view: number,
  room: Room,
  isFit: (request: Request) => boolean,
): Request[] {
  const first = Math.floor(view * GOLDEN_RATIO % 1 * queues.length);
  const claims = [...queues.slice(first), ...queues.slice(0, first)]
    .map((queue): Claim => ({ queue, share: 0 }));
  const selected = new Set<Request>();
  let { slots, bytes } = room;
  let signatures = MAX_SIGNED_REQUESTS;
  while (claims.length > 0 && slots > 0) {
    const claim = claims.reduce((a, b) => b.share < a.share ? b : a);
    const request = claim.queue.next().value;
    if (request && (selected.has(request) || !isFit(request))) continue;
    const signed = request?.signed ? 1 : 0;
    if (
      !request || slotsOf(request) > slots || request.bytes.length > bytes || signed > signatures
    ) {
      claims.splice(claims.indexOf(claim), 1);
      continue;
    }
    selected.add(request);
    // The proposal names it by its digest, which may be longer than the request.
    const sizeBytes = request.bytes.length + HASH_BYTES;
    slots -= slotsOf(request);
    bytes -= sizeBytes;
    signatures -= signed;
    claim.share += Math.max(
      slotsOf(request) / room.slots,
      sizeBytes / room.bytes,
      signed / MAX_SIGNED_REQUESTS,
    );
  }
  return [...selected];
}
