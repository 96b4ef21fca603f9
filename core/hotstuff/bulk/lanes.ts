import type { Query } from "../../wire/messages.ts";

/** Bulk for one peer waits in these. A block that a view may need goes first; the rest take turns. */
export const Lane = { block: 0, request: 1, largeRequest: 2, archive: 3 } as const;
export type Lane = typeof Lane[keyof typeof Lane];

export const LANES: readonly Lane[] = Object.values(Lane);

export function laneOf({ type }: Query): Lane {
  if (type === "get-block" || type === "get-rest") return Lane.block;
  return type === "get-request" ? Lane.largeRequest : Lane.archive;
}

/** Equal for questions that have the same answer. */
export function keyOf(query: Query): string {
  if (query.type === "get-chain") return `${query.type} ${query.fromHeight}`;
  return "hash" in query ? `${query.type} ${query.hash}` : query.type;
}
