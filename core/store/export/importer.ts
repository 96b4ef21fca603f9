import { SwleError } from "../../errors.ts";
import { KIB } from "../../limits.ts";
import { equalBytes } from "../../wire/bytes.ts";
import { decodeAppend, decodeLogPage, encodeAppend } from "../operations.ts";
import { encodeReadLog, encodeTrimLog } from "../operations.ts";
import { decodeUsage, encodeUsage, type Usage } from "../queries.ts";
import { encodeTransaction, MAX_WRITES, type Write } from "../transactions.ts";
import { ExportParser } from "./format.ts";

/** What one request carries, unless a single value is larger. */
const RUN_BYTES = 900 * KIB;
/** More than the framing of a write or an entry. */
const FRAME_BYTES = 24;

/** Operations for one request, and whether they go to `query` or to `execute`. */
export interface ImportStep {
  readonly way: "query" | "execute";
  readonly operations: readonly Uint8Array[];
}

/** Each step is given its results. A refusal must be thrown instead. */
export type ImportSteps = Generator<ImportStep, void, Uint8Array[]>;

/** What an import has read. */
export interface Imported {
  /** The lines that set or delete a key. */
  readonly keys: number;
  /** The entries of the log, with those that were there already. */
  readonly entries: number;
}

/**
 * Writes an export into a store. Keys replace those of the same name. Entries keep their indexes,
 * and any that the log has already must be the same, so an import that failed can be run again.
 */
export class Importer {
  readonly #parser = new ExportParser();
  readonly #imported = { keys: 0, entries: 0 };
  #space = "";
  #writes: Write[] = [];
  #entries: Uint8Array[] = [];
  /** That of the first of `#entries`. */
  #index = 0;
  #runBytes = 0;

  /** `batch` is the cluster's setting. */
  constructor(private readonly batch: number, private readonly keysOnly = false) {}

  *push(text: string): ImportSteps {
    const line = this.#parser.parse(text);
    if (line?.type === "header") {
      this.#index = line.logFirst;
    } else if (line?.type === "key") {
      const fits = this.#writes.length < MAX_WRITES && line.space === this.#space;
      yield* this.#makeRoom(line.size, fits && this.#entries.length === 0);
      this.#space = line.space;
      this.#writes.push(line.write);
      this.#imported.keys++;
    } else if (line?.type === "entry" && !this.keysOnly) {
      yield* this.#makeRoom(line.data.length, this.#entries.length < this.batch);
      this.#entries.push(line.data);
      this.#imported.entries++;
    } else if (line?.type === "end") {
      yield* this.#flush();
      // A log that was trimmed to nothing still hands on its next index.
      if (this.#imported.entries === 0 && !this.keysOnly) yield* this.#reachIndex();
    }
  }

  /** Throws if the lines stopped before the export's last. */
  finish(): Imported {
    this.#parser.finish();
    return this.#imported;
  }

  *#makeRoom(bytes: number, fits: boolean): ImportSteps {
    if (!fits || this.#runBytes + bytes > RUN_BYTES) yield* this.#flush();
    this.#runBytes += bytes + FRAME_BYTES;
  }

  *#flush(): ImportSteps {
    const [entries, writes] = [this.#entries, this.#writes];
    [this.#entries, this.#writes] = [[], []];
    if (entries.length > 0) yield* this.#append(entries);
    if (writes.length > 0) {
      yield { way: "execute", operations: [encodeTransaction({ space: this.#space, writes })] };
    }
    this.#runBytes = 0;
  }

  /** Lets a log that holds nothing begin at the next index of the export. */
  *#reachIndex(): Generator<ImportStep, Usage, Uint8Array[]> {
    const usage = decodeUsage((yield { way: "query", operations: [encodeUsage()] })[0]!);
    if (usage.logLength >= this.#index) return usage;
    if (usage.logFirst < usage.logLength) this.#refuse();
    yield { way: "execute", operations: [encodeTrimLog(this.#index, true)] };
    return { ...usage, logLength: this.#index };
  }

  *#append(entries: Uint8Array[]): ImportSteps {
    const { logFirst, logLength, stateBytes, quotaBytes } = yield* this.#reachIndex();
    if (this.#index < logFirst) this.#refuse();
    while (entries.length > 0 && this.#index < logLength) {
      const operations = [encodeReadLog(this.#index, entries.length)];
      const held = decodeLogPage((yield { way: "query", operations })[0]!).entries;
      if (held.length === 0) this.#refuse();
      for (const entry of held) {
        if (!equalBytes(entry, entries.shift()!)) this.#refuse();
        this.#index++;
      }
    }
    if (entries.length === 0) return;
    // At the quota a short entry could get in after a long one was refused, and take its index.
    if (entries.reduce((sum, it) => sum + it.length + FRAME_BYTES, stateBytes) > quotaBytes) {
      const remedy = "raise quotaBytes with swle change, and import again";
      throw new SwleError("too_large", `the export does not fit the store's quota; ${remedy}`);
    }
    const [first] = yield { way: "execute", operations: entries.map(encodeAppend) };
    if (decodeAppend(first!) !== this.#index) this.#refuse();
    this.#index += entries.length;
  }

  #refuse(): never {
    const message = `this store's log differs from the export's at index ${this.#index}`;
    throw new SwleError("conflict", `${message}; import into a new cluster, or only the keys`);
  }
}
