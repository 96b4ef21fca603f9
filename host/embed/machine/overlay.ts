/** An ordered collection, as an overlay reads and writes it. */
export interface Entries<Key> {
  has(key: Key): boolean;
  get(key: Key): unknown;
  keys(): Iterable<Key>;
  set(key: Key, value: unknown): unknown;
  delete(key: Key): unknown;
}

/** Between the objects of the state and the views of them that an operation is given. */
export interface Lens {
  view<T>(value: T): T;
  original<T>(value: T): T;
}

/** Turns what an operation has made into part of the state, or throws. */
export type Adopt = (value: unknown) => unknown;

/**
 * Changes to a collection, kept beside it. It behaves as the changed collection would, order and
 * iteration under change included. Undoing in place would not do: a deleted key cannot be put back
 * where it was without moving all that follow.
 */
export class Overlay<Key> implements Entries<Key> {
  #changes:
    | { removed: Set<Key>; replaced: Map<Key, unknown>; appended: Map<Key, unknown> }
    | undefined;

  constructor(private readonly base: Entries<Key>, private readonly lens: Lens) {}

  get isChanged(): boolean {
    return this.#changes !== undefined;
  }

  get growth(): number {
    return this.#changes ? this.#changes.appended.size - this.#changes.removed.size : 0;
  }

  has(key: Key): boolean {
    return this.#changes?.appended.has(key) || this.#isInPlace(key);
  }

  get(key: Key): unknown {
    const changes = this.#changes;
    if (changes?.appended.has(key)) return changes.appended.get(key);
    if (changes?.replaced.has(key)) return changes.replaced.get(key);
    if (changes?.removed.has(key)) return undefined;
    return this.lens.view(this.base.get(this.lens.original(key)));
  }

  *keys(): Generator<Key, undefined> {
    for (const original of this.base.keys()) {
      const key = this.lens.view(original);
      if (!this.#changes?.removed.has(key)) yield key;
    }
    if (this.#changes) yield* this.#changes.appended.keys();
  }

  set(key: Key, value: unknown): void {
    const { replaced, appended } = this.#change();
    (this.#isInPlace(key) ? replaced : appended).set(key, value);
  }

  delete(key: Key): boolean {
    if (!this.has(key)) return false;
    const { removed, replaced, appended } = this.#change();
    if (!appended.delete(key)) removed.add(key);
    replaced.delete(key);
    return true;
  }

  /** Does all that can fail, and returns the step that changes the collection. */
  prepare(adopt: Adopt): () => void {
    const { removed, replaced, appended } = this.#change();
    const entries = [...replaced, ...appended].map((entry) => entry.map(adopt) as [Key, unknown]);
    const gone = [...removed].map((key) => this.lens.original(key));
    return () => {
      for (const key of gone) this.base.delete(key);
      for (const [key, value] of entries) this.base.set(key, value);
    };
  }

  #isInPlace(key: Key): boolean {
    return !this.#changes?.removed.has(key) && this.base.has(this.lens.original(key));
  }

  #change() {
    return this.#changes ??= { removed: new Set(), replaced: new Map(), appended: new Map() };
  }
}
