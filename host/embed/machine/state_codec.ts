// The snapshot of a typed machine's state.
//
// JSON would not do: a replica restored from it would differ from a live one wherever the state
// holds a Map, undefined, NaN or one object in two places. The formats of V8 and of libraries may
// change between releases, while f+1 replicas must arrive at the same bytes.
//
// The first piece is the version. Each further piece is a JSON list of rows, one row an object, in
// breadth-first order so that no depth overflows the stack. Row 0 is a list that holds the root.

import { fromHex, fromUtf8, toHex, utf8 } from "../../../core/wire/bytes.ts";
import { SwleError } from "../../../core/errors.ts";

const STATE_VERSION = 1;
const ROWS_PER_PIECE = 4096;

/** A value that JSON keeps exactly, the index of a row, or another primitive by type and text. */
type Cell = string | number | boolean | null | [number] | [string, string];
type Row = [kind: string, ...cells: Cell[]];

export function encodeState(state: unknown): Uint8Array[] {
  const indexes = new Map<object, number>([[[state], 0]]);
  const cellOf = (value: unknown): Cell => {
    if (value === null || typeof value === "string" || typeof value === "boolean") return value;
    if (Object.is(value, -0)) return ["number", "-0"];
    if (Number.isFinite(value)) return value as number;
    if (typeof value === "function" || typeof value === "symbol") refuse(`a ${typeof value}`);
    if (typeof value !== "object") return [typeof value, String(value)];
    if (!indexes.has(value)) indexes.set(value, indexes.size);
    return [indexes.get(value)!];
  };
  const pieces: Uint8Array[] = [Uint8Array.of(STATE_VERSION)];
  const rows: Row[] = [];
  for (const [object, index] of indexes) {
    const [kind, values] = takeApart(object);
    rows.push([kind, ...values.map(cellOf)]);
    if (rows.length === ROWS_PER_PIECE || index === indexes.size - 1) {
      pieces.push(utf8(JSON.stringify(rows.splice(0))));
    }
  }
  return pieces;
}

export function decodeState(pieces: Iterable<Uint8Array>): unknown {
  const [version, ...rest] = pieces;
  if (version?.length !== 1 || version[0] !== STATE_VERSION) {
    throw new SwleError(
      "configuration",
      "the snapshot is from another state machine or a newer release; run the one that wrote it",
    );
  }
  const rows = rest.flatMap((piece): Row[] => JSON.parse(fromUtf8(piece)));
  const objects = rows.map(emptyObject);
  const valueOf = (cell: Cell): unknown => {
    if (!Array.isArray(cell)) return cell;
    if (cell.length === 1) return objects[cell[0]];
    const [type, text] = cell;
    return type === "undefined" ? undefined : type === "bigint" ? BigInt(text) : Number(text);
  };
  rows.forEach(([kind, ...cells], index) => fill(objects[index]!, kind, cells.map(valueOf)));
  return (objects[0] as unknown[])[0];
}

/**
 * Returns a function that copies data as a snapshot would, and throws where a snapshot would. An
 * object in `known` stands for its value there, which is not looked into; copies are added to it.
 */
export function dataCopier(known = new Map<object, object>()): (value: unknown) => unknown {
  const unfilled: [copy: object, kind: string, values: unknown[]][] = [];
  const copyOf = (value: unknown): unknown => {
    if (typeof value === "function" || typeof value === "symbol") refuse(`a ${typeof value}`);
    if (typeof value !== "object" || value === null) return value;
    if (!known.has(value)) {
      const [kind, values] = takeApart(value);
      known.set(value, emptyObject([kind, values[0] as Cell]));
      unfilled.push([known.get(value)!, kind, values]);
    }
    return known.get(value);
  };
  return (value) => {
    const copy = copyOf(value);
    for (let next; (next = unfilled.pop());) fill(next[0], next[1], next[2].map(copyOf));
    return copy;
  };
}

function takeApart(object: object): [kind: string, values: unknown[]] {
  switch (Object.getPrototypeOf(object)) {
    case Object.prototype:
      return ["object", Object.entries(object).flat()];
    case null:
      return ["bare", Object.entries(object).flat()];
    case Array.prototype: {
      const list = object as unknown[];
      const keys = Object.keys(list);
      const isDense = keys.length === list.length && (keys.at(-1) ?? "-1") === `${keys.length - 1}`;
      return isDense ? ["list", list] : ["sparse", [list.length, ...Object.entries(list).flat()]];
    }
    case Map.prototype:
      return ["map", [...object as Map<unknown, unknown>].flat()];
    case Set.prototype:
      return ["set", [...object as Set<unknown>]];
    case Date.prototype:
      return ["date", [(object as Date).getTime()]];
    case Uint8Array.prototype:
      return ["bytes", [toHex(object as Uint8Array)]];
    default:
      return refuse(`an instance of ${object.constructor?.name}`);
  }
}

function emptyObject([kind, first]: Row): object {
  if (kind === "list") return [];
  if (kind === "sparse") return new Array(first);
  if (kind === "map") return new Map();
  if (kind === "set") return new Set();
  if (kind === "date") return new Date(typeof first === "number" ? first : NaN);
  if (kind === "bytes") return fromHex(first as string);
  return kind === "bare" ? Object.create(null) : {};
}

function fill(object: object, kind: string, values: unknown[]): void {
  if (kind === "date" || kind === "bytes") return;
  if (kind === "list") return values.forEach((value) => (object as unknown[]).push(value));
  if (object instanceof Set) return values.forEach((value) => object.add(value));
  for (let i = kind === "sparse" ? 1 : 0; i < values.length; i += 2) {
    const [key, value] = [values[i], values[i + 1]];
    if (object instanceof Map) object.set(key, value);
    else setProperty(object, key as string, value);
  }
}

export const PLAIN_PROPERTY = { writable: true, enumerable: true, configurable: true };

export function setProperty(object: object, key: string, value: unknown): void {
  // Assigning to this key would set the prototype instead.
  if (key === "__proto__") Object.defineProperty(object, key, { ...PLAIN_PROPERTY, value });
  else (object as Record<string, unknown>)[key] = value;
}

/** Something in a state that is not data. */
export class NotData extends SwleError {
  constructor(readonly what: string) {
    super(
      "configuration",
      `the state holds ${what}, which no snapshot can keep; ` +
        "give the machine `snapshot` and `restore` methods that turn it into data and back",
    );
  }
}

function refuse(what: string): never {
  throw new NotData(what);
}
