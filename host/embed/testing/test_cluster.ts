import { systemClock } from "../../../actors/runtime/clock.ts";
import type { Cluster } from "../../../core/cluster.ts";
import { committeeOf } from "../../../core/committee.ts";
import { demand, SwleError } from "../../../core/errors.ts";
import { MAX_REPLICAS } from "../../../core/limits.ts";
import type { Machine } from "../../../client/machine/plain_machine.ts";
import type { DefinedMachine, Signatures } from "../../../client/machine/types.ts";
import { Client } from "../../../client/mod.ts";
import { MemoryNetwork } from "../../../net/memory_transport.ts";
import {
  approveChange,
  type ChangeOptions,
  createMember,
  proposeChange,
} from "../../change/mod.ts";
import type { Proposal } from "../../change/mod.ts";
import { type ClusterOptions, createCluster } from "../../config/create_cluster.ts";
import { generateToken } from "../../config/secret_files.ts";
import type { DefinedReplica, Replica } from "../replica.ts";
import { type RestartOptions, type Run, TestNode } from "./test_node.ts";
import { converged, reached, settled, upgraded } from "./test_waits.ts";

/** Few, so that even a short test takes snapshots and restarts from one. */
const SNAPSHOT_BLOCKS = 8;
/** Leads to some running member, so that a client outlives all those that it knew. */
const ANY_MEMBER = "http://any.invalid";

/** A whole cluster in one process: the real protocol and signatures, but no socket and no file. */
export interface BaseTestCluster<State> extends AsyncDisposable {
  /** Its public description, as of the last change. Nothing listens at the addresses in it. */
  readonly cluster: Cluster;
  /** Stops a replica, and loses all that it had not stored. */
  crash(id: number): Promise<void>;
  /** Cuts every link of a replica to its peers. */
  isolate(id: number): void;
  /** Mends every link. */
  heal(): void;
  /**
   * Starts `add` new replicas, which get the next ids, and puts the change into force with every
   * member's approval. Returns the cluster after it. Those that are removed stop by themselves.
   */
  change(
    edits: Pick<ChangeOptions, "remove" | "set"> & { readonly add?: number },
  ): Promise<Cluster>;
  /** Sets every clock forward, and waits until the timers that are then due have run. */
  advanceTime(ms: number): Promise<void>;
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

/** A test cluster of a plain machine. */
export interface TestCluster<State, Operation, Result> extends BaseTestCluster<State> {
  /** A running replica. After a restart it is a new object. */
  replica(id: number): Replica<Operation, Result>;
  /**
   * Starts a replica again, after crashing it if it runs. `wipe` empties its store first, and
   * `machine` replaces its machine from then on, as an upgrade would.
   */
  restart(
    id: number,
    options?: { readonly wipe?: boolean; readonly machine?: Machine<State, Operation, Result> },
  ): Promise<Replica<Operation, Result>>;
  /** The same, with a machine from `upgradeMachine`. */
  restart<Next, Operations extends Signatures, Timer extends string>(
    id: number,
    options: { readonly wipe?: boolean; readonly machine: DefinedMachine<Next, Operations, Timer> },
  ): Promise<DefinedReplica<Operations>>;
}

/** A test cluster of a machine from `defineMachine`. */
export interface DefinedTestCluster<State, Operations extends Signatures>
  extends BaseTestCluster<State> {
  /** A running replica. After a restart it is a new object. */
  replica(id: number): DefinedReplica<Operations>;
  /**
   * Starts a replica again, after crashing it if it runs. `wipe` empties its store first, and
   * `machine` replaces its machine from then on, as a deploy of a later version would. Once all have
   * that version, it waits for it to come into force.
   */
  restart<Next, Later extends Signatures = Operations, Timer extends string = never>(
    id: number,
    options?: { readonly wipe?: boolean; readonly machine?: DefinedMachine<Next, Later, Timer> },
  ): Promise<DefinedReplica<Later>>;
}

/** The settings of a test cluster. */
export interface TestClusterOptions extends ClusterOptions {
  /** False turns off the search for mistakes in the machine, which then runs as in production. */
  readonly checks?: boolean;
}

/** Starts a cluster in memory, for tests of a machine or of a service built on one. */
export function startTestCluster<State, Operations extends Signatures, Timer extends string>(
  machine: DefinedMachine<State, Operations, Timer>,
  options?: TestClusterOptions,
): Promise<DefinedTestCluster<State, Operations>>;
/** The same, for a plain machine. */
export function startTestCluster<State, Operation, Result>(
  machine: Machine<State, Operation, Result>,
  options?: TestClusterOptions,
): Promise<TestCluster<State, Operation, Result>>;
export async function startTestCluster<State, Operation, Result>(
  machine: unknown,
  { checks = true, ...options }: TestClusterOptions = {},
): Promise<BaseTestCluster<State>> {
  type Node = TestNode<State, Operation, Result>;
  const created = await createCluster({ snapshotBlocks: SNAPSHOT_BLOCKS, ...options });
  let { cluster } = created;
  const [token, network, closing] = [generateToken(), new MemoryNetwork(), new AbortController()];
  const onMistake = checks ? mistakePrinter() : undefined;
  let aheadMs = 0;
  const clock = { ...systemClock, timeOfDay: () => Date.now() + aheadMs };
  const surroundings = { network, clock, token, signal: closing.signal, onMistake };
  /** By id, with those that have left or are about to join. */
  const nodes: Node[] = cluster.replicas
    .map((member, id) => new TestNode(member, created.secretKeys[id]!, machine, surroundings));
  const isolated = new Set<number>();
  let isChanging = false;

  const ids = (): number[] => cluster.replicas.map(({ id }) => id);
  const runsOf = (ids: number[]) => ids.flatMap((id) => nodes[id]!.run ?? []);
  const reachable = () => runsOf(ids().filter((id) => !isolated.has(id)));
  const nodeOf = (id: number): Node => {
    demand(ids().includes(id), `there is no replica ${id}; the ids are ${ids().join(", ")}`);
    return nodes[id]!;
  };
  const runOf = (id: number): Run<State, Operation, Result> => {
    const { run } = nodeOf(id);
    if (run) return run;
    throw new SwleError("stopped", `replica ${id} is not running; restart it first`);
  };
  const stop = async (): Promise<void> => {
    closing.abort(new SwleError("stopped", "the test cluster has stopped"));
    await Promise.all(nodes.map((node) => node.crash()));
  };
  const fetch = (url: string, init: RequestInit): Promise<Response> =>
    new Promise((resolve, reject) => {
      init.signal?.throwIfAborted();
      const member = cluster.replicas.find(({ api }) => url.startsWith(`${api}/`));
      const run = url.startsWith(ANY_MEMBER) ? reachable()[0] : member && runOf(member.id);
      if (!run) throw new SwleError("stopped", "no member runs at that address");
      const request = new Request(url, init);
      request.signal.onabort = () => reject(request.signal.reason);
      Promise.resolve(run.serve(request)).then(resolve, reject);
    });
  const addNode = async (): Promise<Node> => {
    const host = `replica-${nodes.length}.invalid`;
    const { member, secretKey } = await createMember({ peer: `${host}:1`, api: `http://${host}` });
    const node: Node = new TestNode(member, secretKey, machine, surroundings);
    nodes.push(node);
    await node.restart(cluster);
    return node;
  };
  const apply = async (proposal: Proposal): Promise<Cluster> => {
    await settled(reachable, cluster);
    const [run] = reachable();
    demand(run, "no replica can be reached; restart one, or heal the network");
    try {
      return await run.replica.change(proposal);
    } catch (error) {
      // The test may crash the very replica that was asked, and the change may yet apply.
      if (closing.signal.aborted || reachable().includes(run)) throw error;
      return await apply(proposal);
    }
  };
  const change: BaseTestCluster<State>["change"] = async (edits) => {
    const { add: count = 0, remove, set } = edits;
    const isCount = Number.isInteger(count) && count >= 0 && count <= MAX_REPLICAS;
    demand(isCount, "`add` must be the number of new replicas");
    demand(!isChanging, "a change is under way; await it first");
    isChanging = true;
    try {
      const add = [];
      while (add.length < count) add.push((await addNode()).member);
      let proposal = proposeChange(cluster, { add, remove, set });
      for (const id of ids()) proposal = approveChange(proposal, nodes[id]!.secretKey);
      cluster = await apply(proposal);
      await settled(reachable, cluster);
      return cluster;
    } finally {
      const unused = nodes.splice(committeeOf(cluster).charter.nextId);
      await Promise.all(unused.map((node) => node.crash()));
      isChanging = false;
    }
  };

  try {
    for (const node of nodes) await node.restart(cluster);
  } catch (error) {
    await stop();
    throw error;
  }
  const testCluster = {
    get cluster() {
      return cluster;
    },
    replica: (id: number) => runOf(id).replica,
    crash: async (id) => await nodeOf(id).crash(),
    async restart(id: number, options?: RestartOptions) {
      const replica = await nodeOf(id).restart(cluster, options);
      if (options?.machine) await upgraded(reachable(), cluster);
      return replica;
    },
    async advanceTime(ms) {
      demand(Number.isSafeInteger(ms) && ms >= 0, "give advanceTime whole milliseconds, from 0");
      demand(cluster.consensus.protocol, "a cluster of format 1 has no agreed time");
      const [run] = reachable();
      demand(run, "no replica can be reached; restart one, or heal the network");
      aheadMs += ms;
      await reached(run, clock.timeOfDay());
    },
    isolate(id) {
      nodeOf(id);
      isolated.add(id);
      network.isolate(id);
    },
    heal() {
      isolated.clear();
      network.heal();
    },
    change,
    client: () => new Client(cluster, { token, fetch, via: [ANY_MEMBER], signal: closing.signal }),
    converged: () => converged(() => runsOf(ids())),
    stop,
    [Symbol.asyncDispose]: stop,
  } satisfies BaseTestCluster<State> & Record<"replica" | "restart", unknown>;
  return testCluster;
}

/** A test that expects a refusal would swallow the error, so each mistake is printed too, once. */
function mistakePrinter(): (mistake: SwleError) => void {
  const printed = new Set<string>();
  return ({ message }) => {
    if (!printed.has(message)) console.error(`a mistake in the machine: ${message}`);
    printed.add(message);
  };
}
