import type { Roll } from "../actors/node.ts";
import { NO_ID } from "../actors/service.ts";
import type { Member } from "../core/cluster.ts";
import { demand } from "../core/errors.ts";
import type { TransportOptions } from "../net/link/options.ts";
import type { Transport, TransportListener } from "../net/transport.ts";

/** A transport, or what makes one from the cluster as the replica knows it. */
export type TransportSource = Transport | ((options: TransportOptions) => Transport);

interface Setup {
  readonly transport: TransportSource;
  readonly secretKey: Uint8Array;
  readonly member?: Omit<Member, "id">;
}

/** Keeps a replica's transport in step with its members and guests. */
export class Peering {
  transport: Transport;
  #listener: TransportListener | undefined;
  /** Starts, updates and the close follow each other. */
  #work: Promise<unknown> = Promise.resolve();
  #isClosed = false;

  constructor(private readonly setup: Setup, roll: Roll, self: number) {
    const { transport } = setup;
    this.transport = typeof transport === "function"
      ? transport(this.#optionsOf(roll, self))
      : transport;
  }

  start(listener: TransportListener): Promise<void> {
    return this.#work = this.transport.start(this.#listener = listener);
  }

  send(to: number, bytes: Uint8Array): void {
    this.transport.send(to, bytes);
  }

  /** What is sent meanwhile may be lost, which the protocol survives. */
  async update(roll: Roll, self: number): Promise<void> {
    if (this.#isClosed) return;
    const options = this.#optionsOf(roll, self);
    const { transport: make } = this.setup;
    if (this.transport.update) return await this.transport.update(options);
    if (typeof make !== "function") return;
    await (this.#work = this.#work.then(async () => {
      await this.transport.close();
      if (this.#isClosed) return;
      this.transport = make(options);
      if (this.#listener) await this.transport.start(this.#listener);
    }));
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.transport.close();
    await this.#work.catch(() => {});
  }

  #optionsOf({ cluster, guests, retired }: Roll, self: number): TransportOptions {
    const { secretKey, member } = this.setup;
    if (self !== NO_ID) return { cluster, self, secretKey, guests, retired };
    demand(member, "this key is not a member's, and nothing says where it is; run swle member");
    return { cluster, self, secretKey, guests: [{ ...member, id: NO_ID }], retired };
  }
}
