// The fixed arithmetic of views. Views count from 1, replicas from 0.

/** Who leads `view` in round-robin order, and so whenever nobody is elected for it. */
export function initialLeader(view: number, size: number): number {
  return (view - 1) % size;
}

/**
 * The view whose leader the ballots of `view` elect. Each block of n views maps onto a later block,
 * rotated by one more place each time, so that no replica always carries the same one's election.
 * This is the mapping in the proof of the paper's Lemma 1; its printed formula is not a bijection.
 */
export function targetView(view: number, size: number, windowViews: number): number {
  const block = Math.floor((view - 1) / size);
  return windowViews + size * (block + 1) + (view - 1 + block) % size + 1;
}

/** T_z + 2n, the length of the LeaderList: no election reaches this far ahead. */
export function horizonViews(size: number, windowViews: number): number {
  return windowViews + 2 * size;
}

/** The ids of all replicas, in ascending order. */
export function everyone(size: number): number[] {
  return Array.from({ length: size }, (_, id) => id);
}
