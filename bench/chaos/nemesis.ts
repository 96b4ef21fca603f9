// Inflicts faults on a local cluster, and heals them.

import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { LocalCluster } from "../local_cluster.ts";
import type { ReplicaProcess } from "../replica_process.ts";
import { Relays } from "./relays.ts";
import type { Fault } from "./schedule.ts";

/** Deletes a stopped replica's data, and keeps its key. */
export function wipe(folder: string): void {
  for (const name of readdirSync(folder)) {
    if (name.startsWith("replica.db") || name === "replica.lock") rmSync(join(folder, name));
  }
}

export class Nemesis implements Disposable {
  /** Replicas that ended unasked. */
  readonly crashes: string[] = [];
  readonly #relays: Relays;
  /** The processes that should be alive, by id. */
  readonly #alive = new Map<number, ReplicaProcess>();

  /** The replicas must not have started. `heal` starts them. */
  constructor(private readonly local: LocalCluster) {
    this.#relays = new Relays(local);
  }

  async inflict(fault: Fault): Promise<void> {
    switch (fault.type) {
      case "kill":
        return await this.#end([fault.replica], "SIGKILL");
      case "kill-all":
        return await this.#end(this.local.ids, "SIGKILL");
      case "wipe":
        await this.#end([fault.replica], "SIGKILL");
        return wipe(this.local.folder(fault.replica));
      case "freeze":
        return this.local.freeze(fault.replica);
      case "partition":
        for (const from of fault.from) {
          for (const to of fault.to) {
            this.#relays.cut(from, to, fault.mode);
            if (!fault.oneWay) this.#relays.cut(to, from, fault.mode);
          }
        }
    }
  }

  heal(): void {
    this.#relays.heal();
    for (const id of this.local.ids) {
      if (this.#alive.has(id)) {
        this.local.thaw(id);
        continue;
      }
      const process = this.local.spawn(id);
      this.#alive.set(id, process);
      process.exited.then((status) => {
        if (this.#alive.get(id) === process) this.#report(id, process, status);
      });
    }
  }

  /** Stops every replica as an operator would. */
  stopAll(): Promise<void> {
    return this.#end(this.local.ids, "SIGTERM");
  }

  [Symbol.dispose](): void {
    this.#alive.clear();
    this.#relays[Symbol.dispose]();
  }

  async #end(ids: readonly number[], signal: "SIGKILL" | "SIGTERM"): Promise<void> {
    await Promise.all(ids.map(async (id) => {
      const process = this.#alive.get(id);
      if (!process) return;
      this.#alive.delete(id);
      process.signal(signal);
      const status = await process.exited;
      // It may have died by itself a moment before the signal.
      const isAsAsked = signal === "SIGKILL" ? status.signal === signal : status.success;
      if (!isAsAsked) this.#report(id, process, status);
    }));
  }

  #report(id: number, { log }: ReplicaProcess, { code, signal }: Deno.CommandStatus): void {
    const lastWords = log.split("\n").slice(-5).join(" | ");
    this.crashes.push(`replica ${id} exited by itself (${signal ?? code}): ${lastWords}`);
  }
}
