import type { Changes } from "./changes.ts";
import type { Pack } from "./directory.ts";
import type { Layout } from "./layout.ts";

/** What a snapshot may move whatever has changed, in packs. */
const BASE_PACKS = 4;

/**
 * The packs to empty in this snapshot: those that are more than half garbage, or small, emptiest
 * first. So packs take about twice the table's size at worst. What is moved is bounded by what the
 * changes may cost themselves.
 */
export function packsToEmpty(packs: readonly Pack[], changes: Changes, layout: Layout): Pack[] {
  const { packBytes, pageBytes } = layout;
  const shareOf = ({ liveBytes, bodyBytes, sizeBytes }: Pack): number =>
    liveBytes / bodyBytes * Math.min(1, 4 * sizeBytes / packBytes);
  const sparse = packs.filter((pack) => shareOf(pack) < 1 / 2)
    .sort((a, b) => shareOf(a) - shareOf(b) || a.id - b.id);
  // Moving one small pack by itself would only make another.
  if (changes.count === 0 && sparse.length < 2) return [];
  let roomBytes = BASE_PACKS * packBytes + changes.weightBytes + 2 * changes.count * pageBytes;
  return sparse.filter(({ liveBytes, sizeBytes }) => (roomBytes -= liveBytes + sizeBytes / 8) >= 0);
}
