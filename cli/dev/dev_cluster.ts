import { setTimeout as sleep } from "node:timers/promises";
import type { Cluster } from "../../core/cluster.ts";
import { SwleError } from "../../core/errors.ts";
import { replicaFolderPath } from "../../host/config/replica_folder.ts";
import type { Condition, DevState, Picture } from "../../api/dashboard/picture.ts";
import { RemovedError } from "../../host/serve/former_member.ts";
import { DevReplica } from "./dev_replica.ts";
import { GentleLoad } from "./gentle_load.ts";
import { addDevRoutes, type DevControls } from "./routes.ts";

const READY_POLL_MS = 20;
const MAX_READY_WAIT_MS = 60_000;

/** The replicas of a cluster folder, all in this process, with faults and load to order. */
export class DevCluster implements DevControls, AsyncDisposable {
  readonly #replicas: readonly DevReplica[];
  readonly #load: GentleLoad;
  /** Changes take turns, since the page and the terminal may both ask at once. */
  #changes: Promise<unknown> = Promise.resolve();
  #isClosed = false;

  /** `log` hears of every change. */
  constructor(dir: string, cluster: Cluster, private readonly log: (line: string) => void) {
    this.#replicas = cluster.replicas.map(({ id }) =>
      new DevReplica({
        id,
        dir: replicaFolderPath(dir, id),
        extend: (app) => addDevRoutes(app, this, id),
        onFailure: log,
      })
    );
    this.#load = new GentleLoad(() => this.#replicas.flatMap(({ host }) => host ?? []));
  }

  get state(): Omit<DevState, "host"> {
    const length = this.#replicas.at(-1)!.id + 1;
    const replicas = Array.from({ length }, (_, id) => this.#find(id)?.condition ?? null);
    return { replicas, load: this.#load.isOn };
  }

  /** Starts every replica, and waits until all are ready or `signal` aborts. */
  async start(signal?: AbortSignal): Promise<void> {
    for (const replica of this.#replicas) {
      // The cluster's file may be older than a removal.
      await this.#inTurn(() => replica.become("running")).catch((error) => {
        if (!(error instanceof RemovedError)) throw error;
      });
    }
    const deadlineMs = performance.now() + MAX_READY_WAIT_MS;
    for (; !signal?.aborted; await sleep(READY_POLL_MS)) {
      const statuses = await Promise.all(
        this.#replicas.flatMap(({ host }) => host?.status() ?? []),
      );
      const late = statuses.find(({ ready, role }) => !ready && role !== "removed");
      if (!late) return;
      if (performance.now() < deadlineMs) continue;
      throw new SwleError("unavailable", `replica ${late.id} is not ready: ${late.problem}`);
    }
  }

  /** `id` is as a person wrote it. */
  async set(id: string, condition: Condition): Promise<void> {
    const replica = /^\d+$/.test(id) ? this.#find(Number(id)) : undefined;
    if (!replica) {
      const ids = this.#replicas.map(({ id }) => id);
      const hasGaps = ids.at(-1) !== ids.length - 1;
      const remedy = `give an id from ${hasGaps ? ids.join(", ") : `0 to ${ids.at(-1)}`}`;
      throw new SwleError("not_found", `there is no such replica; ${remedy}`);
    }
    await this.#inTurn(() => replica.become(condition));
    this.log(`replica ${Number(id)} is ${condition}`);
  }

  setLoad(isOn: boolean): void {
    this.#load.set(isOn && !this.#isClosed);
    this.log(`the load is ${isOn ? "on" : "off"}`);
  }

  /** The picture for the page at replica `host`, from `witness` or else from one that is alive. */
  async picture(host: number, witness: number = host): Promise<Picture> {
    const replicas = this.#replicas;
    const preferred = [this.#find(witness), this.#find(host)];
    const source = preferred.find((replica) => replica?.host) ??
      replicas.find(({ condition }) => condition === "running") ??
      replicas.find(({ condition }) => condition !== "crashed") ??
      preferred[0] ?? preferred[1]!;
    return { ...await source.picture(), dev: { host, ...this.state } };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#isClosed = true;
    this.#load.set(false);
    await this.#changes;
    await Promise.all(this.#replicas.map((replica) => replica.close()));
  }

  #find(id: number): DevReplica | undefined {
    return this.#replicas.find((replica) => replica.id === id);
  }

  #inTurn(change: () => Promise<void>): Promise<void> {
    if (this.#isClosed) throw new SwleError("stopped", "the cluster is stopping");
    const done = this.#changes.then(change);
    this.#changes = done.catch(() => {});
    return done;
  }
}
