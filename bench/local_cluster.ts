// Real replica processes on loopback, for the demo, benchmarks and tests.

import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { ReplicaStatus } from "../actors/service.ts";
import type { Cluster, Member } from "../core/cluster.ts";
import { messageOf, SwleError } from "../core/errors.ts";
import { MIN_REPLICAS } from "../core/limits.ts";
import { CLUSTER_FILE, formatCluster } from "../host/config/cluster_file.ts";
import { type ClusterOptions, initCluster } from "../host/config/create_cluster.ts";
import { initMember } from "../host/config/member_folder.ts";
import { type PinnedFetch, pinnedFetch } from "../host/pinned_fetch.ts";
import { replicaFolderPath } from "../host/config/replica_folder.ts";
import { TOKEN_FILE } from "../host/config/secret_files.ts";
import { LOOPBACK } from "../net/address.ts";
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
  /** The last one knows every member. */
  readonly #pinned: PinnedFetch[];
  /** By id: the founders, and all that were enlisted since. */
  readonly #records: Member[];
  readonly #processes = new Map<number, ReplicaProcess>();
  #cluster: Cluster;
  #closed: Promise<void> | undefined;

  private constructor(
    readonly dir: string,
    cluster: Cluster,
    readonly token: string,
    options: LocalClusterOptions,
    reaper: Reaper | undefined,
  ) {
    this.#options = options;
    this.#reaper = reaper;
    this.#cluster = cluster;
    this.#records = [...cluster.replicas];
    this.#pinned = [pinnedFetch(cluster)];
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

  /** As of the last change that was adopted. */
  get cluster(): Cluster {
    return this.#cluster;
  }

  /** Of the members. */
  get ids(): number[] {
    return this.cluster.replicas.map(({ id }) => id);
  }

  /** The replicas whose process exists, frozen or not, members or not. */
  get running(): number[] {
    return [...this.#records.keys()].filter((id) => this.#processes.get(id)?.hasExited === false);
  }

  get clusterFile(): string {
    return join(this.dir, CLUSTER_FILE);
  }

  /** A `fetch` that trusts the members' certificates. */
  readonly fetch: typeof fetch = (input, init) => this.#pinned.at(-1)!.fetch(input, init);

  /** The record of a member, a newcomer or a former member. */
  member(id: number): Member {
    const member = this.#records[id];
    if (!member) throw new Error(`there is no replica ${id}`);
    return member;
  }

  /**
   * Makes the folders of `count` newcomers, and starts none. Returns the ids that they will get if
   * they are added in this order.
   */
  async enlist(count: number): Promise<number[]> {
    const ids = Array.from({ length: count }, (_, i) => this.#records.length + i);
    for (const id of ids) {
      const [folder, port] = [this.folder(id), freePortRange(2)];
      const peer = `${LOOPBACK}:${port}`;
      const { member } = await initMember(folder, {
        peer: this.cluster.transport === "http" ? `https://${peer}/swle` : peer,
        api: `${this.#options.tls ? "https" : "http"}://${LOOPBACK}:${port + 1}`,
      });
      for (const name of [CLUSTER_FILE, TOKEN_FILE]) {
        await Deno.copyFile(join(this.dir, name), join(folder, name));
      }
      this.#records.push({ ...member, id });
    }
    this.#pinned.push(pinnedFetch({ ...this.cluster, replicas: this.#records }));
    return ids;
  }

  /** Takes note of a change that is in force. The replicas' own files stay as they are. */
  adopt(cluster: Cluster): void {
    this.#cluster = cluster;
    Deno.writeTextFileSync(this.clusterFile, formatCluster(cluster));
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
    return this.fetch(this.member(id).api + path, { ...init, headers });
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
      const behind = statuses.find(({ epoch }) => epoch < this.cluster.epoch);
      if (behind) return `replica ${behind.id} is still in epoch ${behind.epoch}`;
      const late = statuses.find(({ ready }) => !ready);
      return late && `replica ${late.id} is not ready: ${late.problem}`;
    });
  }

  /** Waits until the replicas answer, as a newcomer does before it is admitted. */
  async waitUntilListening(ids: readonly number[], timeoutMs = DEFAULT_WAIT_MS): Promise<void> {
    await this.#waitFor(ids, timeoutMs, () => undefined);
  }

  /** Waits until removed members have exited by themselves, and fails unless they did so cleanly. */
  async waitUntilRetired(ids: readonly number[], timeoutMs = DEFAULT_WAIT_MS): Promise<void> {
    const deadlineMs = performance.now() + timeoutMs;
    for (const id of ids) {
      const process = this.process(id);
      while (!process.hasExited && performance.now() < deadlineMs) await sleep(POLL_MS);
      if (process.hasExited && (await process.exited).success) continue;
      const problem = `replica ${id} was removed, but ${process.hasExited ? "failed" : "runs on"}`;
      throw new SwleError("unavailable", `${problem}: ${process.lastWords}`);
    }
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
      await this.kill(...this.#processes.keys());
      for (const pinned of this.#pinned) pinned[Symbol.dispose]();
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
