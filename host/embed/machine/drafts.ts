// For each kind of object that a state can hold, a view that keeps its changes to itself.

import { equalBytes } from "../../../core/wire/bytes.ts";
import { type Adopt, type Entries, type Lens, Overlay } from "./overlay.ts";
import { PLAIN_PROPERTY, setProperty } from "./state_codec.ts";

const INDEX = /^(0|[1-9]\d*)$/;
const MAX_LENGTH = 2 ** 32 - 1;
/** A longer cut may be of a sparse list, whose keys are fewer than its indexes. */
const MAX_COUNTED_CUT = 2 ** 20;

export interface Draft {
  readonly view: object;
  readonly isChanged: boolean;
  /** Does all that can fail, and returns the step that changes the original. */
  prepare(adopt: Adopt): () => void;
}

export function draftOf(original: object, lens: Lens): Draft {
  if (Array.isArray(original)) return new ListDraft(original, lens);
  if (original instanceof Map) return new MapDraft(original, lens);
  if (original instanceof Set) return new SetDraft(original, lens);
  if (original instanceof Date) {
    const view = new Date(original.getTime());
    const isSame = () => Object.is(view.getTime(), original.getTime());
    return copyDraft(view, isSame, () => original.setTime(view.getTime()));
  }
  if (!(original instanceof Uint8Array)) return new ObjectDraft(original, lens);
  const view = original.slice();
  return copyDraft(view, () => equalBytes(view, original), () => original.set(view));
}

/** For objects that native code reads, which no proxy can stand in for. */
function copyDraft(view: object, isSame: () => boolean, writeBack: () => void): Draft {
  return {
    view,
    get isChanged() {
      return !isSame();
    },
    prepare: () => writeBack,
  };
}

class Properties implements Entries<string> {
  constructor(private readonly object: object) {}

  has(key: string): boolean {
    return Object.hasOwn(this.object, key);
  }

  get(key: string): unknown {
    return (this.object as Record<string, unknown>)[key];
  }

  keys(): string[] {
    return Object.keys(this.object);
  }

  set(key: string, value: unknown): void {
    setProperty(this.object, key, value);
  }

  delete(key: string): void {
    Reflect.deleteProperty(this.object, key);
  }
}

/** Refuses what would reach the original, and what a snapshot would keep nothing of. */
class Traps implements ProxyHandler<object> {
  set(_original: object, _key: string | symbol, _value: unknown): boolean {
    return false;
  }

  defineProperty(): boolean {
    return false;
  }

  setPrototypeOf(): boolean {
    return false;
  }

  preventExtensions(): boolean {
    return false;
  }
}

class ObjectTraps extends Traps {
  constructor(private readonly draft: Overlay<string>) {
    super();
  }

  get(original: object, key: string | symbol): unknown {
    if (typeof key === "string" && this.draft.has(key)) return this.draft.get(key);
    // Not `__proto__`, through which a key of a caller's choice would reach every object.
    return key === "__proto__" ? undefined : Object.getPrototypeOf(original)?.[key];
  }

  has(original: object, key: string | symbol): boolean {
    const prototype = Object.getPrototypeOf(original);
    return this.draft.has(key as string) || (prototype !== null && key in prototype);
  }

  override set(_: object, key: string | symbol, value: unknown): boolean {
    if (typeof key === "string") this.draft.set(key, value);
    return typeof key === "string";
  }

  deleteProperty(_: object, key: string | symbol): boolean {
    this.draft.delete(key as string);
    return true;
  }

  ownKeys(original: object): (string | symbol)[] {
    if (!this.draft.isChanged) return Reflect.ownKeys(original);
    // An object puts the keys that look like indexes first, so one is made to order them.
    const keys = Object.keys(Object.fromEntries(this.draft.keys().map((key) => [key, 0])));
    return Array.isArray(original) ? [...keys, "length"] : keys;
  }

  getOwnPropertyDescriptor(original: object, key: string | symbol): PropertyDescriptor | undefined {
    if (typeof key !== "string" || !this.draft.has(key)) return undefined;
    const kind = Reflect.getOwnPropertyDescriptor(original, key) ?? PLAIN_PROPERTY;
    return { ...kind, value: this.draft.get(key) };
  }
}

class ObjectDraft extends Overlay<string> implements Draft {
  readonly view: object;

  constructor(original: object, lens: Lens) {
    super(new Properties(original), lens);
    this.view = new Proxy(original, new ObjectTraps(this));
  }
}

class ListDraft extends ObjectDraft {
  override set(key: string, value: unknown): void {
    const length = this.get("length") as number;
    if (key === "length") return this.#resize(length, Number(value));
    super.set(key, value);
    const index = INDEX.test(key) ? Number(key) : MAX_LENGTH;
    if (index >= length && index < MAX_LENGTH) super.set("length", index + 1);
  }

  #resize(from: number, to: number): void {
    if (to !== to >>> 0) throw new RangeError("the length of an array must be a whole number");
    if (from - to <= MAX_COUNTED_CUT) {
      for (let index = to; index < from; index++) this.delete(`${index}`);
    } else {
      for (const key of this.keys()) if (INDEX.test(key) && Number(key) >= to) this.delete(key);
    }
    super.set("length", to);
  }
}

/** What a `Map` and a `Set` share. The view has the public members of the subclass. */
abstract class CollectionDraft implements Draft {
  readonly view: object;
  protected readonly overlay: Overlay<unknown>;

  constructor(
    private readonly original: { readonly size: number },
    entries: Entries<unknown>,
    lens: Lens,
  ) {
    this.overlay = new Overlay(entries, lens);
    const get = (_: object, key: string | symbol): unknown => this.#member(key);
    this.view = new Proxy(original, Object.assign(new Traps(), { get }));
  }

  get isChanged(): boolean {
    return this.overlay.isChanged;
  }

  prepare(adopt: Adopt): () => void {
    return this.overlay.prepare(adopt);
  }

  has(key: unknown): boolean {
    return this.overlay.has(key);
  }

  delete(key: unknown): boolean {
    return this.overlay.delete(key);
  }

  clear(): void {
    for (const key of this.keys()) this.delete(key);
  }

  keys(): IteratorObject<unknown, undefined> {
    return this.overlay.keys();
  }

  values(): IteratorObject<unknown, undefined> {
    return this.keys().map((key) => this.overlay.get(key));
  }

  entries(): IteratorObject<unknown[], undefined> {
    return this.keys().map((key) => [key, this.overlay.get(key)]);
  }

  forEach(visit: (value: unknown, key: unknown, all: object) => void, self?: unknown): void {
    for (const [key, value] of this.entries()) visit.call(self, value, key, this.view);
  }

  #member(key: string | symbol): unknown {
    if (key === "size") return this.original.size + this.overlay.growth;
    const native = Reflect.get(this.original, key);
    if (typeof native !== "function" || key in Object.prototype) return native;
    const own: unknown = Reflect.get(this, key);
    if (typeof own === "function") return own.bind(this);
    // The rest, such as `union`, change nothing.
    return this.original instanceof Set ? native.bind(new Set(this.keys())) : native;
  }
}

class MapDraft extends CollectionDraft {
  constructor(original: Map<unknown, unknown>, lens: Lens) {
    super(original, original, lens);
  }

  get(key: unknown): unknown {
    return this.overlay.get(key);
  }

  set(key: unknown, value: unknown): object {
    this.overlay.set(key, value);
    return this.view;
  }

  getOrInsert(key: unknown, value: unknown): unknown {
    return this.getOrInsertComputed(key, () => value);
  }

  getOrInsertComputed(key: unknown, make: (key: unknown) => unknown): unknown {
    if (!this.has(key)) this.set(key, make(key));
    return this.get(key);
  }

  [Symbol.iterator](): Iterator<unknown> {
    return this.entries();
  }
}

class SetDraft extends CollectionDraft {
  constructor(original: Set<unknown>, lens: Lens) {
    super(original, {
      has: (member) => original.has(member),
      get: (member) => member,
      keys: () => original,
      set: (member) => original.add(member),
      delete: (member) => original.delete(member),
    }, lens);
  }

  add(member: unknown): object {
    if (!this.has(member)) this.overlay.set(member, member);
    return this.view;
  }

  [Symbol.iterator](): Iterator<unknown> {
    return this.keys();
  }
}
