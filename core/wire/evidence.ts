import { decodeWhole, Writer } from "./bytes.ts";
import { readVote, type Vote, writeVote } from "./vote.ts";

/** Two signed votes by one replica, in one view and phase, for different blocks. */
export interface Equivocation {
  readonly first: Vote;
  readonly second: Vote;
  /** The epoch of the votes and their signer's id. In epoch 0 an id is a seat, and this is left out. */
  readonly origin?: { readonly epoch: number; readonly id: number };
}

/** The id of the member that it accuses. */
export function accusedBy({ first, origin }: Equivocation): number {
  return origin?.id ?? first.signer;
}

export function encodeEquivocation({ first, second, origin }: Equivocation): Uint8Array {
  const writer = writeVote(writeVote(new Writer(), first), second);
  return (origin ? writer.uint(origin.epoch).uint(origin.id) : writer).finish();
}

export function decodeEquivocation(bytes: Uint8Array): Equivocation {
  return decodeWhole(bytes, (reader) => {
    const votes = { first: readVote(reader), second: readVote(reader) };
    if (reader.remaining === 0) return votes;
    return { ...votes, origin: { epoch: reader.uint(), id: reader.uint() } };
  });
}
