import { Lane } from "../../core/hotstuff/bulk/lanes.ts";
import { isLarge } from "../../core/hotstuff/requests/pool.ts";
import { KIB, MAX_BLOCK_BYTES, MAX_REQUEST_BYTES } from "../../core/limits.ts";
import { bytesOf } from "../../core/wire/block.ts";
import type { Hash } from "../../core/wire/bytes.ts";
import type { Packet } from "../network.ts";
import type { World } from "../world.ts";

/** Correct peers may send a replica this many times what it needs, and a little more. */
export const MAX_EXCESS = 1.5;
const SLACK_BYTES_PER_PEER = 128 * KIB;
/** A block's header and certificate, at most. */
const BYTES_PER_VOTE = 160;

/**
 * Watches what correct replicas fetch from each other, on a network that loses nothing. The returned
 * function reports each that was sent much more than it went on to store or still holds.
 */
export function watchTraffic(world: World): () => void {
  const { replicas, committee, correct, epoch: { number: firstEpoch } } = world;
  // A second copy of a block is on the link before word can come back that it is not needed.
  const { linkBytesPerMs, roundTripMs } = world.network;
  const slackBytes = SLACK_BYTES_PER_PEER * committee.size +
    Math.min(MAX_BLOCK_BYTES, linkBytesPerMs * roundTripMs);
  const fetched = replicas.map(() => 0);
  // One that asks for the chain cannot know which of its uncommitted blocks are in it.
  const stored = replicas.map(({ disk }) =>
    bytesOf(disk.store.pendingBlocks().flatMap(({ requests }) => requests))
  );
  const isFetched = ({ message, bytes }: Packet): boolean => {
    if (message?.type === "part") return message.totalBytes > 0 && message.lane !== Lane.request;
    if (message?.type === "request") return isLarge({ bytes });
    return ["block", "rest", "chain", "chunk", "manifests"].includes(message?.type ?? "");
  };
  /** The requests and blocks that each has asked for, in order. */
  const asked = replicas.map(() => new Set<Hash>());
  /** What each had been sent when it last stored anything. */
  const accounted = replicas.map(() => 0);
  const stopWatching = world.network.intercept((packet) => {
    const { from, message } = packet;
    if (message?.type === "get-request" || message?.type === "get-block") {
      asked[from]!.add(message.hash);
    }
    // Once f+1 peers have pruned, it turns from a run of blocks that another is sending.
    if (message?.type === "get-manifests") {
      stored[from]! += Math.min(fetched[from]! - accounted[from]!, MAX_BLOCK_BYTES) / MAX_EXCESS;
      accounted[from] = fetched[from]!;
    }
    if (replicas[from]!.isCorrect && isFetched(packet)) {
      fetched[packet.to]! += packet.bytes.length;
    }
  });
  const stops = correct.map(({ disk, address }) =>
    disk.watch((write) => {
      if (["block", "chunk", "pack"].includes(write.type)) accounted[address] = fetched[address]!;
      if (write.type === "chunk" || write.type === "pack") stored[address]! += write.bytes.length;
      if (write.type !== "block") return;
      const { header, requests } = write.block;
      stored[address]! += bytesOf(requests) + BYTES_PER_VOTE * committee.quorum;
      // A request crosses twice if it was asked for before anything was known of its block.
      const order = [...asked[address]!];
      const earlier = order.slice(0, Math.max(0, order.indexOf(header.hash)));
      stored[address]! += bytesOf(requests.filter(({ digest }) => earlier.includes(digest)));
    })
  );
  return () => {
    stopWatching();
    // What was fetched last may still be on its link, or on its way to the disk.
    world.run(world.committee.settings.timeoutMs / 4);
    for (const stop of stops) stop();
    // The end of an epoch empties the pools, and what was on its way into them is fetched again.
    const droppedBytes = (world.epoch.number - firstEpoch) * MAX_REQUEST_BYTES;
    for (const { address, id, node } of correct) {
      const [got, needed] = [fetched[address]!, stored[address]! + node.heldBytes];
      // One that was removed has let go of what it fetched as a member.
      if (got <= MAX_EXCESS * needed + slackBytes + droppedBytes || node.role === "removed") {
        continue;
      }
      world.report("budget", `replica ${id} was sent ${got} bytes, and needed ${needed}`);
    }
  };
}
