import { Lane } from "../../core/hotstuff/bulk/lanes.ts";
import { isLarge } from "../../core/hotstuff/requests/pool.ts";
import { KIB, MAX_BLOCK_BYTES } from "../../core/limits.ts";
import { bytesOf } from "../../core/wire/block.ts";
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
  const { replicas, committee, correct } = world;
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
  const stopWatching = world.network.intercept((packet) => {
    if (replicas[packet.from]!.isCorrect && isFetched(packet)) {
      fetched[packet.to]! += packet.bytes.length;
    }
  });
  const stops = correct.map(({ disk, address }) =>
    disk.watch((write) => {
      if (write.type === "chunk") stored[address]! += write.bytes.length;
      if (write.type !== "block") return;
      stored[address]! += bytesOf(write.block.requests) + BYTES_PER_VOTE * committee.quorum;
    })
  );
  return () => {
    // What was fetched last may still be on its link, or on its way to the disk.
    world.run(world.committee.settings.timeoutMs / 4);
    for (const stop of [stopWatching, ...stops]) stop();
    for (const { address, id, node } of correct) {
      const [got, needed] = [fetched[address]!, stored[address]! + node.heldBytes];
      // One that was removed has let go of what it fetched as a member.
      if (got <= MAX_EXCESS * needed + slackBytes || node.role === "removed") continue;
      world.report("budget", `replica ${id} was sent ${got} bytes, and needed ${needed}`);
    }
  };
}
