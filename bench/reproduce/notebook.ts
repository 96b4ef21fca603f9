const VERSION = 1;

/** Results by key, saved after each one, so that an interrupted reproduction can resume. */
export class Notebook {
  readonly #entries: Record<string, unknown>;

  constructor(private readonly path: string, resumes: boolean) {
    this.#entries = resumes ? load(path) : {};
  }

  /** The result for `key`, which `compute` supplies if it is not yet known. */
  get<T>(key: unknown, compute: () => T): T {
    const name = JSON.stringify(key);
    if (!(name in this.#entries)) {
      this.#entries[name] = compute();
      const draft = `${this.path}.draft`;
      Deno.writeTextFileSync(draft, JSON.stringify({ version: VERSION, entries: this.#entries }));
      Deno.renameSync(draft, this.path);
    }
    return this.#entries[name] as T;
  }
}

function load(path: string): Record<string, unknown> {
  try {
    const { version, entries } = JSON.parse(Deno.readTextFileSync(path));
    if (version === VERSION && entries) return entries;
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return {};
  }
  throw new Error(`${path} cannot be read; leave out --resume to start afresh`);
}
