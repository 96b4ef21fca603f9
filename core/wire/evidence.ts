import { decodeWhole, Writer } from "./bytes.ts";
import { readVote, type Vote, writeVote } from "./vote.ts";

/** Two signed votes by one replica, in one view and phase, for different blocks. */
export interface Equivocation {
  readonly first: Vote;
  readonly second: Vote;
}

export function encodeEquivocation({ first, second }: Equivocation): Uint8Array {
  return writeVote(writeVote(new Writer(), first), second).finish();
}

export function decodeEquivocation(bytes: Uint8Array): Equivocation {
  return decodeWhole(bytes, (reader) => ({ first: readVote(reader), second: readVote(reader) }));
}
