// Real `swle` processes for end-to-end tests. SWLE_COMMAND chooses another build, such as a binary.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { LocalCluster, type LocalClusterOptions } from "../../bench/local_cluster.ts";
import { swleCommand } from "../../bench/swle_command.ts";
import { fromUtf8, utf8 } from "../../core/wire/bytes.ts";

/** Long enough for a slow, loaded machine; it only ever ends a test that has failed. */
const PATIENCE_MS = 90_000;
/** The developer's own settings must not leak into a test. */
const CLEAN_ENV = { SWLE_CLUSTER: "", SWLE_TOKEN: "", SWLE_KEY: "", SWLE_DEBUG: "", NO_COLOR: "1" };

export interface RunOptions {
  readonly stdin?: string | Uint8Array;
  readonly env?: Record<string, string>;
  readonly cwd?: string;
}

export interface Outcome {
  readonly code: number;
  readonly stdout: string;
  readonly stderr: string;
  readonly bytes: Uint8Array;
}

/** Starts `swle` with all three streams piped. */
export function spawnSwle(args: readonly string[], options: RunOptions = {}): Deno.ChildProcess {
  const [program, ...words] = swleCommand();
  return new Deno.Command(program!, {
    args: [...words, ...args],
    env: { ...CLEAN_ENV, ...options.env },
    cwd: options.cwd,
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
    signal: AbortSignal.timeout(PATIENCE_MS),
  }).spawn();
}

/** Runs `swle` to its end. */
export async function swle(args: readonly string[], options: RunOptions = {}): Promise<Outcome> {
  const child = spawnSwle(args, options);
  const { stdin = "" } = options;
  const input = ReadableStream.from([typeof stdin === "string" ? utf8(stdin) : stdin]);
  // A command that refuses its input may exit without reading it.
  const fed = input.pipeTo(child.stdin).catch(() => {});
  const [{ code, stdout, stderr }] = await Promise.all([child.output(), fed]);
  return { code, stdout: fromUtf8(stdout), stderr: fromUtf8(stderr), bytes: stdout };
}

/** Runs a client command against `local`, and demands that it succeeds. */
export async function swleAt(
  local: LocalCluster,
  args: readonly string[],
  options?: RunOptions,
): Promise<Outcome> {
  const [command, ...rest] = args;
  const outcome = await swle([command!, "--cluster", local.clusterFile, ...rest], options);
  assert.equal(outcome.code, 0, `swle ${command}: ${outcome.stderr}`);
  return outcome;
}

/** Demands the exit code, and a single line on standard error that matches `cause`. */
export function assertRefused(
  { code, stderr }: Outcome,
  expectedCode: number,
  cause: RegExp,
): void {
  assert.match(stderr, /^swle: [^\n]+\n$/);
  assert.match(stderr, cause);
  assert.equal(code, expectedCode, stderr);
}

/** A cluster with every replica ready. Use it with `await using`. */
export function startCluster(options: LocalClusterOptions = {}): Promise<LocalCluster> {
  return LocalCluster.start({ ...options, env: { ...CLEAN_ENV, ...options.env } });
}

/** Polls until `check` neither throws nor returns false, and returns its value. */
export async function eventually<T>(check: () => T | Promise<T>): Promise<T> {
  for (const deadlineMs = performance.now() + PATIENCE_MS;; await sleep(25)) {
    try {
      const value = await check();
      assert.notEqual(value, false, `never came true: ${check}`);
      return value;
    } catch (error) {
      if (performance.now() > deadlineMs) throw error;
    }
  }
}

/** A temporary folder that `using` removes. */
export function tempFolder(): Disposable & { readonly path: string } {
  const path = Deno.makeTempDirSync({ prefix: "swle-test-" });
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}
