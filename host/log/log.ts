import { note } from "./notes.ts";
import { oneLine } from "./words.ts";

export const LOG_FORMATS = ["text", "json"] as const;
/** Lines on one topic that pass at once. After them, one passes every `REFILL_MS`. */
const BURST_LINES = 5;
const REFILL_MS = 30_000;

export interface LogEntry {
  readonly level: "info" | "warn" | "error";
  /** A fixed word for programs. */
  readonly event: string;
  readonly message: string;
  /** Tells apart the topics of one event, each with its own limit. It must have few values. */
  readonly topic?: string | number;
  /** What the message says, for the JSON form. */
  readonly fields?: Readonly<
    Record<string, string | number | readonly number[] | null | undefined>
  >;
}

export interface LogOptions {
  readonly format?: typeof LOG_FORMATS[number];
  /** Where several replicas share a terminal, text lines say whose they are. */
  readonly namesReplica?: boolean;
  readonly output?: (line: string) => void;
  readonly refillMs?: number;
}

interface Allowance {
  lines: number;
  /** The latest line that did not pass, and how many did not. */
  held?: { readonly entry: LogEntry; readonly time: Date; readonly count: number };
}

/** One replica's log. A topic that floods is thinned, but its last word always appears. */
export class Log implements Disposable {
  /** Who writes it, once that is known. */
  replica: number | undefined;
  readonly #allowances = new Map<string, Allowance>();
  #refill: ReturnType<typeof setInterval> | undefined;

  constructor(private readonly options: LogOptions = {}) {}

  write(entry: LogEntry): void {
    const key = `${entry.event} ${entry.topic}`;
    const allowance = this.#allowances.get(key) ?? { lines: BURST_LINES };
    this.#allowances.set(key, allowance);
    if (allowance.lines > 0) {
      allowance.lines--;
      this.#print(entry, new Date(), 0);
    } else allowance.held = { entry, time: new Date(), count: (allowance.held?.count ?? 0) + 1 };
    if (this.#refill !== undefined) return;
    this.#refill = setInterval(() => this.#release(), this.options.refillMs ?? REFILL_MS);
    Deno.unrefTimer(this.#refill);
  }

  /** Prints what is held back. The log can still be used afterwards. */
  [Symbol.dispose](): void {
    this.#release();
    clearInterval(this.#refill);
    this.#refill = undefined;
  }

  #release(): void {
    for (const [key, allowance] of this.#allowances) {
      const { held } = allowance;
      allowance.held = undefined;
      if (held) this.#print(held.entry, held.time, held.count - 1);
      else if (++allowance.lines === BURST_LINES) this.#allowances.delete(key);
    }
  }

  #print({ level, event, message, fields }: LogEntry, date: Date, skipped: number): void {
    const { replica, options: { format, namesReplica, output = note } } = this;
    const time = date.toISOString();
    if (format === "json") {
      const line = { time, level, replica, event, message, ...fields };
      return output(JSON.stringify({ ...line, skipped: skipped || undefined }));
    }
    const whose = namesReplica ? `[${replica}] ` : "";
    const more = skipped > 0 ? ` (${skipped} earlier on this topic not shown)` : "";
    output(`${time} ${level.toUpperCase().padEnd(5)} ${whose}${oneLine(message)}${more}`);
  }
}
