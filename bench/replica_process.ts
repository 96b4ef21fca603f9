const MAX_LOG_LINES = 1000;
const LAST_LINES = 5;
const HAS_PROCESS_GROUPS = Deno.build.os !== "windows";

/** One `swle run`, with the end of its log. */
export class ReplicaProcess {
  readonly #child: Deno.ChildProcess;
  readonly #lines: string[] = [];
  #hasExited = false;
  /** Resolves once the process has ended and its log is read. */
  readonly exited: Promise<Deno.CommandStatus>;

  constructor(
    [program, ...args]: readonly string[],
    env: Readonly<Record<string, string>> | undefined,
    onLine: (line: string) => void,
  ) {
    this.#child = new Deno.Command(program!, {
      args,
      env,
      stdin: "null",
      stdout: "null",
      stderr: "piped",
      // In a group of its own, a signal also reaches a replica that runs behind a launcher, and
      // Ctrl-C reaches only the parent, which then decides.
      detached: HAS_PROCESS_GROUPS,
    }).spawn();
    const status = this.#child.status.finally(() => this.#hasExited = true);
    this.exited = this.#readLog(onLine).then(() => status);
  }

  get pid(): number {
    return this.#child.pid;
  }

  get hasExited(): boolean {
    return this.#hasExited;
  }

  get log(): string {
    return this.#lines.join("\n");
  }

  /** The last lines of the log, as one. */
  get lastWords(): string {
    return this.#lines.slice(-LAST_LINES).join(" | ");
  }

  /** Does nothing once the process has ended. */
  signal(signal: Deno.Signal): void {
    if (this.#hasExited) return;
    try {
      Deno.kill(HAS_PROCESS_GROUPS ? -this.pid : this.pid, signal);
    } catch (error) {
      if (!(error instanceof Deno.errors.NotFound)) throw error;
    }
  }

  async #readLog(onLine: (line: string) => void): Promise<void> {
    let rest = "";
    for await (const text of this.#child.stderr.pipeThrough(new TextDecoderStream())) {
      const lines = (rest + text).split("\n");
      rest = lines.pop()!;
      this.#lines.push(...lines);
      this.#lines.splice(0, this.#lines.length - MAX_LOG_LINES);
      lines.forEach((line) => onLine(line));
    }
    if (rest) this.#lines.push(rest);
  }
}
