import { setTimeout as sleep } from "node:timers/promises";
import { MemoryStore } from "../../actors/storage/memory_store.ts";
import { equalBytes } from "../../core/wire/bytes.ts";
import type { Cluster } from "../../core/cluster.ts";
import { demand, SwleError } from "../../core/errors.ts";
import { Client } from "../../client/mod.ts";
import { MemoryNetwork } from "../../net/memory_transport.ts";
import { type ClusterOptions, createCluster } from "../config/create_cluster.ts";
import { generateToken } from "../config/secret_files.ts";
import { type Machine, MachineAdapter } from "./machine.ts";
import type { Replica } from "./replica.ts";
import { TypedReplica } from "./typed_replica.ts";

/** Few, so that even a short test takes snapshots and restarts from one. */
const SNAPSHOT_BLOCKS = 8;
const CONVERGE_TIMEOUT_MS = 30_000;
const POLL_MS = 5;

/** A whole cluster in one process: the real protocol and signatures, but no socket and no file. */
export interface TestCluster<State, Operation, Result> extends AsyncDisposable {
  /** Its public description. Nothing listens at the addresses in it. */
  readonly cluster: Cluster;
  /** A running replica. After a restart it is a new object. */
  replica(id: number): Replica<Operation, Result>;
  /** Stops a replica, and loses all that it had not stored. */
  crash(id: number): Promise<void>;
  /**
   * Starts a replica again, after crashing it if it runs. `wipe` empties its store first, and
   * `machine` replaces its machine from then on, as an upgrade would.
   */
  restart(
    id: number,
    options?: { readonly wipe?: boolean; readonly machine?: Machine<State, Operation, Result> },
  ): Promise<Replica<Operation, Result>>;
  /** Cuts every link of a replica to its peers. */
  isolate(id: number): void;
  /** Mends every link. */
  heal(): void;
  /** A client that reaches the replicas in memory. It closes with the cluster. */
  client(): Client;
  /**
   * Waits until the running replicas are at one height, and returns a copy of their state. Rejects
   * if their states differ, which means that the machine is not deterministic.
   */
  converged(): Promise<State>;
  /** Stops every replica. */
  stop(): Promise<void>;
}

interface Running<S, O, R> {
  readonly replica: Replica<O, R>;
  readonly machine: MachineAdapter<S, O, R>;
  readonly serve: (request: Request) => Response | Promise<Response>;
  /** Makes the store deaf to this run of the replica, so that stopping it saves nothing. */
  readonly unplug: () => void;
}

/** Starts a cluster in memory, for tests of a machine or of a service built on one. */
export async function startTestCluster<State, Operation, Result>(
  machine: Machine<State, Operation, Result>,
  options: ClusterOptions = {},
): Promise<TestCluster<State, Operation, Result>> {
  const settings = { snapshotBlocks: SNAPSHOT_BLOCKS, ...options };
  const { cluster, secretKeys } = await createCluster(settings);
  const token = generateToken();
  const network = new MemoryNetwork();
  const stores = cluster.replicas.map(() => new MemoryStore());
  const machines = cluster.replicas.map(() => machine);
  const running = new Map<number, Running<State, Operation, Result>>();
  const closing = new AbortController();

  const member = (id: number): number => {
    demand(cluster.replicas[id], `there is no replica ${id}; use 0 to ${stores.length - 1}`);
    return id;
  };
  const runOf = (id: number): Running<State, Operation, Result> => {
    const run = running.get(member(id));
    if (run) return run;
    throw new SwleError("stopped", `replica ${id} is not running; restart it first`);
  };
  const crash = async (id: number): Promise<void> => {
    const run = running.get(member(id));
    running.delete(id);
    run?.unplug();
    await run?.replica.stop();
  };
  const restart = async (self: number, { wipe = false, machine = machines[self]! } = {}) => {
    await crash(self);
    closing.signal.throwIfAborted();
    machines[self] = machine;
    if (wipe) stores[self] = new MemoryStore({ fresh: false });
    const { store, unplug } = pluggable(stores[self]!);
    const parts = {
      store,
      transport: network.transport(self),
      machine: new MachineAdapter(machine),
    };
    const identity = { cluster, self, secretKey: secretKeys[self]!, token };
    const replica = await TypedReplica.start({ ...identity, ...parts, signal: closing.signal });
    const serve = replica.clientRoutes().fetch;
    running.set(self, { replica, machine: parts.machine, serve, unplug });
    return replica;
  };
  const stop = async (): Promise<void> => {
    closing.abort(new SwleError("stopped", "the test cluster has stopped"));
    await Promise.all(cluster.replicas.map(({ id }) => crash(id)));
  };
  const fetch = (url: string, init: RequestInit): Promise<Response> =>
    new Promise((resolve, reject) => {
      init.signal?.throwIfAborted();
      const { id } = cluster.replicas.find(({ api }) => url.startsWith(`${api}/`))!;
      const request = new Request(url, init);
      request.signal.onabort = () => reject(request.signal.reason);
      Promise.resolve(runOf(id).serve(request)).then(resolve, reject);
    });

  try {
    for (const { id } of cluster.replicas) await restart(id);
  } catch (error) {
    await stop();
    throw error;
  }
  return {
    cluster,
    replica: (id) => runOf(id).replica,
    crash,
    restart,
    isolate: (id) => network.isolate(member(id)),
    heal: () => network.heal(),
    client: () => new Client(cluster, { token, fetch, signal: closing.signal }),
    converged: () => converged(running),
    stop,
    [Symbol.asyncDispose]: stop,
  };
}

function pluggable(disk: MemoryStore): { store: MemoryStore; unplug: () => void } {
  let isPlugged = true;
  const store = new Proxy(disk, {
    get: (_, method: keyof MemoryStore) =>
      method === "write" && !isPlugged ? () => {} : disk[method].bind(disk),
  });
  return { store, unplug: () => isPlugged = false };
}

async function converged<S, O, R>(running: Map<number, Running<S, O, R>>): Promise<S> {
  for (const deadlineMs = performance.now() + CONVERGE_TIMEOUT_MS;; await sleep(POLL_MS)) {
    const runs = [...running.values()];
    demand(runs.length > 0, "no replica is running; restart one first");
    // Messages between replicas are no microtasks, so nothing commits before the states are read.
    const statuses = await Promise.all(runs.map(({ replica }) => replica.status()));
    const heights = statuses.map(({ height }) => height);
    if (new Set(heights).size === 1) return commonState(runs, heights[0]!);
    if (performance.now() < deadlineMs) continue;
    throw new SwleError("unavailable", `the replicas stay at heights ${heights}; heal the network`);
  }
}

function commonState<S, O, R>([first, ...others]: Running<S, O, R>[], height: number): S {
  const expected = first!.machine.snapshot();
  for (const { replica, machine } of others) {
    const pieces = machine.snapshot();
    const isSame = pieces.length === expected.length &&
      pieces.every((piece, index) => equalBytes(piece, expected[index]!));
    if (isSame) continue;
    throw new SwleError(
      "damaged",
      `replicas ${
        first!.replica.id
      } and ${replica.id} hold different states at height ${height}; ` +
        "make `apply` deterministic, and `restore` the inverse of `snapshot`",
    );
  }
  return first!.machine.copy();
}
