import { MemoryStore } from "../../../actors/storage/memory_store.ts";
import type { Clock } from "../../../actors/runtime/clock.ts";
import { NO_ID, type ReplicaService } from "../../../actors/service.ts";
import type { SwleError } from "../../../core/errors.ts";
import type { Cluster } from "../../../core/cluster.ts";
import type { MemoryNetwork } from "../../../net/memory_transport.ts";
import type { MemberRecord } from "../../config/member_file.ts";
import { MachineAdapter } from "../machine/adapter.ts";
import { operatingOf } from "../operating.ts";
import type { Replica } from "../replica.ts";
import { TypedReplica } from "../typed_replica.ts";
import { CheckedAdapter } from "./checked_adapter.ts";

/** What the servers of a test cluster share. */
export interface Surroundings {
  readonly network: MemoryNetwork;
  readonly clock: Clock;
  readonly token: string;
  readonly signal: AbortSignal;
  /** Without it, machines are not checked. */
  readonly onMistake?: (mistake: SwleError) => void;
}

export interface RestartOptions {
  readonly wipe?: boolean;
  readonly machine?: unknown;
}

/** One run of a replica. */
export interface Run<S, O, R> {
  readonly replica: Replica<O, R>;
  readonly service: ReplicaService;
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
    private machine: unknown,
    private readonly surroundings: Surroundings,
  ) {}

  async crash(): Promise<void> {
    const { run } = this;
    this.run = undefined;
    run?.unplug();
    await run?.replica.stop();
  }

  async restart(cluster: Cluster, options: RestartOptions = {}): Promise<Replica<O, R>> {
    const { network, clock, token, signal, onMistake } = this.surroundings;
    await this.crash();
    signal.throwIfAborted();
    this.machine = options.machine ?? this.machine;
    if (options.wipe) this.#disk = new MemoryStore({ fresh: false });
    const { store, unplug } = pluggable(this.#disk);
    const machine = onMistake
      ? new CheckedAdapter<S, O, R>(this.machine, onMistake)
      : new MachineAdapter<S, O, R>(this.machine);
    const { member, secretKey } = this;
    const self = cluster.replicas.find((it) => it.publicKey === member.publicKey)?.id ?? NO_ID;
    const identity = { cluster, self, member, secretKey, token };
    const transport = network.transport.bind(network);
    const operating = operatingOf();
    let service!: ReplicaService;
    const attach = [
      ...operating.attach,
      () => ({ onCreate: (it: ReplicaService) => service = it }),
    ];
    const parts = { ...operating, attach, identity, store, transport, clock, machine, signal };
    const replica = await TypedReplica.start(parts);
    this.run = { replica, service, machine, serve: replica.clientRoutes().fetch, unplug };
    return replica;
  }
}

function pluggable(disk: MemoryStore): { store: MemoryStore; unplug: () => void } {
  let isPlugged = true;
  const store = new Proxy(disk, {
    get(_, key: keyof MemoryStore) {
      const member = key === "write" && !isPlugged ? () => {} : disk[key];
      return typeof member === "function" ? member.bind(disk) : member;
    },
  });
  return { store, unplug: () => isPlugged = false };
}
