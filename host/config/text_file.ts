// The one place that turns people's files into text. A byte-order mark, UTF-16, CRLF and a missing
// final newline make no difference. Anything that could be misread is refused.

import { concat, EMPTY } from "../../core/wire/bytes.ts";
import { SwleError } from "../../core/errors.ts";
import { MIB } from "../../core/limits.ts";
import { fileError } from "./file_error.ts";
import { detectEncoding, isEnoughToDetect } from "./text_encoding.ts";

/** A file read whole: `cluster.json` for 256 replicas takes a twentieth of it. */
const MAX_TEXT_FILE_BYTES = 4 * MIB;
const LINE_FEED = 0x0a;

export interface LineOptions {
  /** What messages call the input. */
  readonly name: string;
  /** The longest line, as it is stored in the input. */
  readonly maxLineBytes: number;
  /** For input with no byte-order mark that is neither UTF-8 nor UTF-16. */
  readonly encoding?: string;
  /** What to tell the user when the input is not in the encoding that it was taken for. */
  readonly remedy?: string;
}

/** Yields the lines without their ends, in groups as they arrive, holding one group at a time. */
export async function* readLines(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  options: LineOptions,
): AsyncGenerator<string[]> {
  let splitter: LineSplitter | undefined;
  let head = EMPTY;
  for await (const chunk of chunks) {
    if (splitter) {
      yield splitter.push(chunk);
    } else if (isEnoughToDetect(head = concat([head, chunk]))) {
      splitter = new LineSplitter(head, options);
      yield splitter.push(EMPTY);
    }
  }
  splitter ??= new LineSplitter(head, options);
  yield [...splitter.push(EMPTY), ...splitter.end()];
}

/** The bytes of a file. `remedy` is added to the message if it cannot be read. */
export async function* fileChunks(path: string, remedy?: string): AsyncGenerator<Uint8Array> {
  try {
    yield* (await Deno.open(path)).readable;
  } catch (error) {
    throw fileError(`read ${path}`, error, remedy);
  }
}

/** A small file as text, its lines joined by LF. */
export function readTextFile(path: string, remedy?: string): Promise<string> {
  return readText(fileChunks(path, remedy), path);
}

/** The same for any small input. Messages call it `name`. */
export async function readText(chunks: AsyncIterable<Uint8Array>, name: string): Promise<string> {
  const options = { name, maxLineBytes: MAX_TEXT_FILE_BYTES };
  let text = "";
  for await (const lines of readLines(chunks, options)) {
    text += lines.map((line) => line + "\n").join("");
    if (text.length > MAX_TEXT_FILE_BYTES) {
      throw new SwleError("configuration", `${name} is over 4 MiB; is it the right file?`);
    }
  }
  return text;
}

/** Splits before it decodes, so that an error can name its line. */
class LineSplitter {
  readonly #options: LineOptions;
  readonly #decoder: TextDecoder;
  #rest: Uint8Array;
  #lines = 0;

  constructor(head: Uint8Array, options: LineOptions) {
    const { encoding, markBytes } = detectEncoding(head, options.name, options.encoding);
    this.#options = options;
    this.#decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
    this.#rest = head.subarray(markBytes);
  }

  push(chunk: Uint8Array): string[] {
    const bytes = concat([this.#rest, chunk]);
    const width = this.#decoder.encoding.startsWith("utf-16") ? 2 : 1;
    const lines: string[] = [];
    let start = 0;
    for (let end; (end = this.#nextLineFeed(bytes, start)) >= 0; start = end + width) {
      lines.push(this.#decode(bytes.subarray(start, end)));
    }
    this.#rest = bytes.subarray(start);
    this.#checkLength(this.#rest);
    return lines;
  }

  end(): string[] {
    if (this.#rest.length === 0) return [];
    const last = this.#decode(this.#rest);
    // A lone CR is data, unless the input has no LF at all, as on the classic Mac OS.
    return this.#lines === 1 ? last.split("\r") : [last];
  }

  #nextLineFeed(bytes: Uint8Array, from: number): number {
    const { encoding } = this.#decoder;
    for (let at = from - 1; (at = bytes.indexOf(LINE_FEED, at + 1)) >= 0;) {
      if (encoding === "utf-16le") {
        if (at % 2 === 0 && bytes[at + 1] === 0) return at;
      } else if (encoding === "utf-16be") {
        if (at % 2 === 1 && bytes[at - 1] === 0) return at - 1;
      } else return at;
    }
    return -1;
  }

  #checkLength(line: Uint8Array): void {
    const { maxLineBytes } = this.#options;
    if (line.length > maxLineBytes) this.#refuse(`is over ${maxLineBytes} bytes; split it`);
  }

  #decode(bytes: Uint8Array): string {
    this.#checkLength(bytes);
    const { encoding, remedy = "save it as UTF-8" } = this.#options;
    let line: string;
    try {
      line = this.#decoder.decode(bytes);
    } catch {
      this.#refuse(`is not valid ${this.#decoder.encoding.toUpperCase()}; ${remedy}`);
    }
    if (encoding === undefined && line.includes("\0")) {
      this.#refuse(`holds a NUL byte, so this is not text in a known encoding; ${remedy}`);
    }
    this.#lines++;
    return line.endsWith("\r") ? line.slice(0, -1) : line;
  }

  #refuse(problem: string): never {
    const { name } = this.#options;
    throw new SwleError("configuration", `${name}: line ${this.#lines + 1} ${problem}`);
  }
}
