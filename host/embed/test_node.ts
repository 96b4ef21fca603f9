import { MemoryStore } from "../../actors/storage/memory_store.ts";
import type { Cluster } from "../../core/cluster.ts";
import type { MemoryNetwork } from "../../net/memory_transport.ts";
import type { MemberRecord } from "../config/member_file.ts";
import { type Machine, MachineAdapter } from "./machine.ts";
import type { Replica } from "./replica.ts";
import { TypedReplica } from "./typed_replica.ts";

/** What the servers of a test cluster share. */
export interface Surroundings {
  readonly network: MemoryNetwork;
  readonly token: string;
  readonly signal: AbortSignal;
}

export interface RestartOptions<S, O, R> {
  readonly wipe?: boolean;
  readonly machine?: Machine<S, O, R>;
}

/** One run of a replica. */
export interface Run<S, O, R> {
  readonly replica: Replica<O, R>;
  readonly machine: MachineAdapter<S, O, R>;
  readonly serve: (request: Request) => Response | Promise<Response>;
  /** Makes the store deaf to this run of the replica, so that stopping it saves nothing. */
  readonly unplug: () => void;
}

/** A server of a test cluster: a key, a disk in memory, and the replica that may run on them. */
export class TestNode<S, O, R> {
  run: Run<S, O, R> | undefined;
  #disk = new MemoryStore();

  constructor(
    readonly member: MemberRecord,
    readonly secretKey: Uint8Array,
    private machine: Machine<S, O, R>,
    private readonly surroundings: Surroundings,
  ) {}

  async crash(): Promise<void> {
    const { run } = this;
    this.run = undefined;
    run?.unplug();
    await run?.replica.stop();
  }

  async restart(cluster: Cluster, options: RestartOptions<S, O, R> = {}): Promise<Replica<O, R>> {
    const { network, token, signal } = this.surroundings;
    await this.crash();
    signal.throwIfAborted();
    this.machine = options.machine ?? this.machine;
    if (options.wipe) this.#disk = new MemoryStore({ fresh: false });
    const { store, unplug } = pluggable(this.#disk);
    const machine = new MachineAdapter(this.machine);
    const identity = { cluster, member: this.member, secretKey: this.secretKey, token };
    const transport = network.transport.bind(network);
    const replica = await TypedReplica.start({ ...identity, store, transport, machine, signal });
    this.run = { replica, machine, serve: replica.clientRoutes().fetch, unplug };
    return replica;
  }
}

function pluggable(disk: MemoryStore): { store: MemoryStore; unplug: () => void } {
  let isPlugged = true;
  const store = new Proxy(disk, {
    get: (_, method: keyof MemoryStore) =>
      method === "write" && !isPlugged ? () => {} : disk[method].bind(disk),
  });
  return { store, unplug: () => isPlugged = false };
}
