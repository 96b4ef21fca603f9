import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { equalBytes } from "../core/wire/bytes.ts";
import type { Transport, TransportListener } from "./transport.ts";

/** Long, because it only decides how soon a failing check gives up. */
const PATIENCE_MS = 20_000;
const POLL_MS = 5;

export async function until(condition: () => boolean, expectation: string): Promise<void> {
  const deadlineMs = performance.now() + PATIENCE_MS;
  while (!condition()) {
    assert.ok(performance.now() < deadlineMs, `gave up waiting until ${expectation}`);
    await sleep(POLL_MS);
  }
}

/** Stands in for a replica, and records what its transport says. */
export class Probe implements TransportListener {
  readonly messages: { from: number; message: Uint8Array }[] = [];
  readonly links: { peer: number; up: boolean; reason?: string }[] = [];
  readonly refusals: string[] = [];
  #closing: Promise<void> | undefined;

  constructor(readonly id: number, readonly transport: Transport) {}

  get calls(): number {
    return this.messages.length + this.links.length + this.refusals.length;
  }

  onMessage(from: number, message: Uint8Array): void {
    this.messages.push({ from, message });
  }

  onLink(peer: number, up: boolean, reason?: string): void {
    this.links.push({ peer, up, reason });
  }

  onRefused(reason: string): void {
    this.refusals.push(reason);
  }

  has(from: number, message: Uint8Array): boolean {
    return this.messages.some((each) => each.from === from && equalBytes(each.message, message));
  }

  receives(from: number, message: Uint8Array): Promise<void> {
    const expectation = `replica ${this.id} has ${message.length} bytes from replica ${from}`;
    return until(() => this.has(from, message), expectation);
  }

  sees(peer: number, up: boolean): Promise<void> {
    return until(
      () => this.links.findLast((link) => link.peer === peer)?.up === up,
      `replica ${this.id} reports its link to replica ${peer} ${up ? "up" : "down"}`,
    );
  }

  close(): Promise<void> {
    return this.#closing ??= this.transport.close();
  }
}
