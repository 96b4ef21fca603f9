// Inflicts faults on a local cluster, and heals them.

import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, SwleError } from "../../core/errors.ts";
import type { LocalCluster } from "../local_cluster.ts";
import { applyChange, approvedChange } from "../operator.ts";
import type { ReplicaProcess } from "../replica_process.ts";
import { Relays } from "./relays.ts";
import type { ChangeFault, Fault } from "./schedule.ts";

const RETRY_PAUSE_MS = 100;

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
  /** The replicas that `heal` starts: the members, and a newcomer, but not one that is dead for good. */
  readonly #wanted: Set<number>;
  /** Members that a change removes, and that may therefore exit. */
  readonly #leaving = new Set<number>();
  /** The change under way. It resolves to the error that ended it, if any. */
  #change: { readonly ending: AbortController; readonly outcome: Promise<unknown> } | undefined;

  /** The replicas must not have started. `heal` starts them. */
  constructor(private readonly local: LocalCluster) {
    this.#relays = new Relays(local);
    this.#wanted = new Set(local.ids);
  }

  async inflict(fault: Fault): Promise<void> {
    switch (fault.type) {
      case "kill":
        return await this.#end([fault.replica], "SIGKILL");
      case "kill-all":
        return await this.#end([...this.#wanted], "SIGKILL");
      case "wipe":
        await this.#end([fault.replica], "SIGKILL");
        // Its own file may list no member that is left.
        this.#relays.route(fault.replica);
        return wipe(this.local.folder(fault.replica));
      case "change":
        return await this.#startChange(fault);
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
    for (const id of this.#wanted) {
      if (this.#alive.has(id)) this.local.thaw(id);
      else this.#start(id);
    }
  }

  /** After `heal`, waits until any change is in force, and the member that it removes has exited. */
  async settle(patienceMs: number): Promise<void> {
    if (!this.#change) return;
    const { ending, outcome } = this.#change;
    const timer = setTimeout(() => ending.abort(), patienceMs);
    const error = await outcome.finally(() => clearTimeout(timer));
    if (error) throw new Error(`the change did not come into force: ${messageOf(error)}`);
    const leaving = [...this.#leaving].filter((id) => this.#wanted.delete(id));
    await this.local.waitUntilRetired(leaving, patienceMs);
    this.#change = undefined;
  }

  /** Stops every replica as an operator would. */
  stopAll(): Promise<void> {
    return this.#end(this.local.ids, "SIGTERM");
  }

  [Symbol.dispose](): void {
    this.#change?.ending.abort();
    this.#alive.clear();
    this.#relays[Symbol.dispose]();
  }

  #start(id: number): void {
    const process = this.local.spawn(id, this.#relays.flagsOf(id));
    this.#alive.set(id, process);
    process.exited.then((status) => {
      if (this.#alive.get(id) === process) this.#report(id, process, status);
    });
  }

  async #startChange({ add, remove, dead, set }: ChangeFault): Promise<void> {
    const leaving = remove === undefined ? [] : [remove];
    for (const id of leaving) {
      if (dead) this.#wanted.delete(id);
      else this.#leaving.add(id);
    }
    if (dead) await this.#end(leaving, "SIGKILL");
    const newcomers = await this.local.enlist(add === undefined ? 0 : 1);
    for (const id of newcomers) {
      this.#relays.admit(id);
      this.#wanted.add(id);
      this.#start(id);
    }
    await this.local.waitUntilListening(newcomers);
    const bytes = await approvedChange(this.local, { add: newcomers, remove: leaving, set });
    const ending = new AbortController();
    this.#change = { ending, outcome: this.#insist(bytes, ending.signal) };
  }

  /** Faults excuse a refusal and an unknown outcome, so the same change is applied again. */
  async #insist(bytes: Uint8Array, signal: AbortSignal): Promise<unknown> {
    for (let excuse: unknown;; await sleep(RETRY_PAUSE_MS)) {
      try {
        return await applyChange(this.local, bytes, signal);
      } catch (error) {
        if (signal.aborted) return excuse ?? error;
        const code = error instanceof SwleError ? error.code : undefined;
        if (code !== "rejected" && code !== "unavailable") return error;
        excuse = error;
      }
    }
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

  #report(id: number, { lastWords }: ReplicaProcess, { code, signal }: Deno.CommandStatus): void {
    if (code === 0 && this.#leaving.has(id)) return;
    this.crashes.push(`replica ${id} exited by itself (${signal ?? code}): ${lastWords}`);
  }
}
