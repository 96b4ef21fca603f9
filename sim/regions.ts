/**
 * One-way delays between four regions, best connected first. The paper gives none; these make a
 * healthy view of 16 replicas take about 10 ms, as its views did.
 */
export const REGION_DELAYS_MS: readonly (readonly number[])[] = [
  [0.1, 0.7, 0.9, 1.1],
  [0.7, 0.1, 1.0, 1.3],
  [0.9, 1.0, 0.1, 1.2],
  [1.1, 1.3, 1.2, 0.1],
];

/** Each replica's region. They fill evenly, and the faulty replicas get the best places. */
export function placeReplicas(size: number, faulty: readonly number[]): number[] {
  const places = Array.from({ length: size }, (_, id) => id % REGION_DELAYS_MS.length);
  const best = faulty.map(() => places.splice(places.indexOf(Math.min(...places)), 1)[0]!);
  return Array.from({ length: size }, (_, id) => best[faulty.indexOf(id)] ?? places.shift()!);
}
