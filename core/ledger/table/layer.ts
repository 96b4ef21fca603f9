import { compareEntries, type Entry, type Place } from "./entry.ts";
import type { KeyRange } from "./table.ts";

/** Entries in order of key. A table is a stack of layers, in which the newer hide the older. */
export interface Layer {
  find(key: Uint8Array): Entry | undefined;
  /** From the first key of the range, or from its last. It does not stop at the other bound. */
  entries(range: KeyRange): Iterator<Entry, void>;
  valueAt(place: Place): Uint8Array;
}

/** The newest entry for each key, with its layer. `layers` begins with the newest. */
export function* overlay(layers: readonly Layer[], range: KeyRange): Generator<[Entry, Layer]> {
  const direction = range.reverse ? -1 : 1;
  const sources = layers.map((layer) => layer.entries(range));
  const heads = sources.map((source) => source.next().value ?? undefined);
  while (true) {
    let best = -1;
    for (let i = 0; i < heads.length; i++) {
      if (!heads[i]) continue;
      const order = best < 0 ? -1 : direction * compareEntries(heads[i]!, heads[best]!);
      if (order < 0) best = i;
      else if (order === 0) heads[i] = sources[i]!.next().value ?? undefined;
    }
    if (best < 0) return;
    yield [heads[best]!, layers[best]!];
    heads[best] = sources[best]!.next().value ?? undefined;
  }
}
