/** f: how many of `n` replicas may be faulty. */
export function maxFaulty(n: number): number {
  return Math.floor((n - 1) / 3);
}

/** The smallest count of which any two sets share a correct replica: 2f+1 when n is 3f+1. */
export function quorumSize(n: number): number {
  return Math.floor((n + maxFaulty(n)) / 2) + 1;
}
