// Real replica processes on loopback, for the demo, benchmarks and tests.

import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { ReplicaStatus } from "../actors/service.ts";
import type { Cluster } from "../core/cluster.ts";
import { messageOf, SwleError } from "../core/errors.ts";
import { MIN_REPLICAS } from "../core/limits.ts";
import { CLUSTER_FILE } from "../host/config/cluster_file.ts";
import { type ClusterOptions, initCluster } from "../host/config/create_cluster.ts";
import { type PinnedFetch, pinnedFetch } from "../host/pinned_fetch.ts";
import { replicaFolderPath } from "../host/config/replica_folder.ts";
import { freePortRange } from "./free_ports.ts";
import { type Reaper, startReaper } from "./reaper.ts";
import { ReplicaProcess } from "./replica_process.ts";
import { swleCommand } from "./swle_command.ts";

const POLL_MS = 25;
const PROBE_TIMEOUT_MS = 2000;
const DEFAULT_WAIT_MS = 60_000;

export interface LocalClusterOptions extends ClusterOptions {
  /** The words that start `swle`. By default `swleCommand()`. */
  readonly command?: readonly string[];
  /** More flags for `swle run`. */
  readonly runFlags?: (id: number) => readonly string[];
  /** More environment variables for the replicas. */
  readonly env?: Readonly<Record<string, string>>;
  readonly onLog?: (id: number, line: string) => void;
  /** Ends any waiting. The cluster still has to be closed. */
  readonly signal?: AbortSignal;
}

/** A cluster in a temporary folder. Nothing of it outlives `close`, or the death of this process. */
export class LocalCluster implements AsyncDisposable {
  readonly #options: LocalClusterOptions;
  readonly #reaper: Reaper | undefined;
  readonly #pinned: PinnedFetch;
  readonly #processes = new Map<number, ReplicaProcess>();
  #closed: Promise<void> | undefined;

  private constructor(
    readonly dir: string,
    readonly cluster: Cluster,
    readonly token: string,
    options: LocalClusterOptions,
    reaper: Reaper | undefined,
  ) {
    this.#options = options;
    this.#reaper = reaper;
    this.#pinned = pinnedFetch(cluster);
  }

  /** Makes the folders, on free ports, and starts no replica. */
  static async create(options: LocalClusterOptions = {}): Promise<LocalCluster> {
    const size = options.replicas ?? Math.max(MIN_REPLICAS, options.hosts?.length ?? 0);
    const basePort = options.basePort ?? freePortRange(2 * size);
    const dir = await Deno.makeTempDir({ prefix: "swle-" });
    const reaper = startReaper(dir);
    try {
      const { cluster, token } = await initCluster(dir, { ...options, basePort });
      return new LocalCluster(dir, cluster, token, options, reaper);
    } catch (error) {
      await Deno.remove(dir, { recursive: true }).finally(() => reaper?.close());
      throw error;
    }
  }

  /** Makes a cluster, starts every replica, and waits until all are ready. */
  static async start(options: LocalClusterOptions = {}): Promise<LocalCluster> {
    const local = await LocalCluster.create(options);
    try {
      await local.restart(...local.ids);
      return local;
    } catch (error) {
      await local.close();
      throw error;
    }
  }

  get ids(): number[] {
    return this.cluster.replicas.map(({ id }) => id);
  }

  /** The replicas whose process exists, frozen or not. */
  get running(): number[] {
    return this.ids.filter((id) => this.#processes.get(id)?.hasExited === false);
  }

  get clusterFile(): string {
    return join(this.dir, CLUSTER_FILE);
  }

  /** A `fetch` that trusts the members' certificates. */
  get fetch(): typeof fetch {
    return this.#pinned.fetch;
  }

  folder(id: number): string {
    return replicaFolderPath(this.dir, id);
  }

  /** The replica's latest process, with its pid and log. It may have ended. */
  process(id: number): ReplicaProcess {
    const process = this.#processes.get(id);
    if (!process) throw new Error(`replica ${id} was never started`);
    return process;
  }

  /** Starts a replica's process, and does not wait for it. */
  spawn(id: number, flags: readonly string[] = []): ReplicaProcess {
    if (this.#closed) throw new SwleError("stopped", "the local cluster is closed");
    if (this.running.includes(id)) throw new Error(`replica ${id} is running already`);
    const { command = swleCommand(), runFlags, env, onLog } = this.#options;
    const words = [...command, "run", this.folder(id), ...runFlags?.(id) ?? [], ...flags];
    const process = new ReplicaProcess(words, env, (line) => onLog?.(id, line));
    this.#processes.set(id, process);
    const tellReaper = () => this.#reaper?.watch(this.running.map((i) => this.process(i).pid));
    tellReaper();
    process.exited.then(tellReaper, tellReaper);
    return process;
  }

  /** Kills those of `ids` that run, starts them all, and waits until they are ready. */
  async restart(...ids: number[]): Promise<void> {
    await this.kill(...ids);
    for (const id of ids) this.spawn(id);
    await this.waitUntilReady(ids);
  }

  /** `kill -9`, of all at once. */
  async kill(...ids: number[]): Promise<void> {
    for (const id of ids) this.#processes.get(id)?.signal("SIGKILL");
    await Promise.all(ids.map((id) => this.#processes.get(id)?.exited));
  }

  /** SIGTERM. Resolves to how the process ended. */
  terminate(id: number): Promise<Deno.CommandStatus> {
    this.process(id).signal("SIGTERM");
    return this.process(id).exited;
  }

  /** SIGSTOP. */
  freeze(id: number): void {
    this.process(id).signal("SIGSTOP");
  }

  /** SIGCONT. */
  thaw(id: number): void {
    this.process(id).signal("SIGCONT");
  }

  /** Calls a replica's client API, with the token. */
  request(id: number, path: string, init: RequestInit = {}): Promise<Response> {
    const headers = new Headers(init.headers);
    headers.set("authorization", `Bearer ${this.token}`);
    return this.fetch(this.cluster.replicas[id]!.api + path, { ...init, headers });
  }

  /** Gets JSON from a replica's client API, and throws unless it comes promptly with a 200. */
  async get<T>(id: number, path: string): Promise<T> {
    const signal = AbortSignal.timeout(PROBE_TIMEOUT_MS);
    const response = await this.request(id, path, { signal });
    if (response.ok) return await response.json();
    throw new SwleError(
      "unavailable",
      `replica ${id} answered ${path} with ${await response.text()}`,
    );
  }

  status(id: number): Promise<ReplicaStatus> {
    return this.get(id, "/v1/status");
  }

  /** Fails at once, with the replica's last words, if one of them exits. */
  async waitUntilReady(ids = this.running, timeoutMs = DEFAULT_WAIT_MS): Promise<void> {
    await this.#waitFor(ids, timeoutMs, (statuses) => {
      const late = statuses.find(({ ready }) => !ready);
      return late && `replica ${late.id} is not ready: ${late.problem}`;
    });
  }

  /** Waits until the replicas report the same last block, whose hash covers the whole chain. */
  async waitForSameHead(ids = this.running, timeoutMs = DEFAULT_WAIT_MS): Promise<ReplicaStatus> {
    const [first] = await this.#waitFor(ids, timeoutMs, (statuses) => {
      if (new Set(statuses.map(({ head }) => head)).size === 1) return undefined;
      const heads = statuses.map(({ id, height, head }) =>
        `${id} at ${height} ${head.slice(0, 8)}`
      );
      return `the replicas hold different chains: ${heads.join(", ")}`;
    });
    return first!;
  }

  /** Kills every replica, and removes the folder. */
  close(): Promise<void> {
    return this.#closed ??= (async () => {
      await this.kill(...this.ids);
      this.#pinned[Symbol.dispose]();
      await Deno.remove(this.dir, { recursive: true }).finally(() => this.#reaper?.close());
    })();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #waitFor(
    ids: readonly number[],
    timeoutMs: number,
    problemWith: (statuses: ReplicaStatus[]) => string | undefined,
  ): Promise<ReplicaStatus[]> {
    for (const deadlineMs = performance.now() + timeoutMs;; await sleep(POLL_MS)) {
      this.#options.signal?.throwIfAborted();
      const dead = ids.find((id) => this.process(id).hasExited);
      if (dead !== undefined) {
        const { code } = await this.process(dead).exited;
        throw new SwleError(
          "stopped",
          `replica ${dead} exited (${code}): ${this.process(dead).log}`,
        );
      }
      const answers = await Promise.allSettled(ids.map((id) => this.status(id)));
      const statuses = answers.flatMap((one) => one.status === "fulfilled" ? [one.value] : []);
      const failure = answers.find((one) => one.status === "rejected");
      const problem = failure ? messageOf(failure.reason) : problemWith(statuses);
      if (problem === undefined) return statuses;
      if (performance.now() > deadlineMs) throw new SwleError("unavailable", problem);
    }
  }
}
