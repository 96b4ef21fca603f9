// What a replica relies on in a transport, as checks that any test runner can run.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { equalBytes } from "../core/wire/bytes.ts";
import { KIB, MAX_MESSAGE_BYTES, MIB } from "../core/limits.ts";
import type { Transport } from "./transport.ts";
import { Probe, until } from "./conformance_probe.ts";

/**
 * Makes a transport, not yet started, for replica `id` (0 to 3) of one cluster on a network that
 * loses nothing. It is called again with the same id to restart that replica.
 */
export type TransportFactory = (id: number) => Transport | Promise<Transport>;

/** One behaviour that every transport must have. */
export interface TransportCheck {
  /** The behaviour, fit to name a test. */
  readonly name: string;
  /** Rejects if the behaviour is missing. Closes every transport that it made. */
  run(factory: TransportFactory): Promise<void>;
}

type Start = (id: number) => Promise<Probe>;

/** How long a check listens for something that must not happen. */
const QUIET_MS = 100;
const MAX_CLOSE_MS = 5000;

/** The conformance suite. Give each check a factory for a cluster of its own. */
export const TRANSPORT_CHECKS: readonly TransportCheck[] = [
  check("links every pair, and names the true sender of each message", async (start) => {
    const probes = await linked(start, 4);
    const pairs = probes.flatMap((a) => probes.filter((b) => b !== a).map((b) => [a, b] as const));
    for (const [a, b] of pairs) a.transport.send(b.id, Uint8Array.of(a.id, b.id));
    for (const [a, b] of pairs) await b.receives(a.id, Uint8Array.of(a.id, b.id));
    for (const { id, messages } of probes) {
      for (const { from, message } of messages) assert.deepEqual([...message], [from, id]);
    }
  }),

  check("carries messages of every size up to the limit unaltered", async (start) => {
    const [a, b] = await linkedPair(start);
    const sizes = [0, 1, 255, 16 * KIB, 64 * KIB + 1, MIB + 3, MAX_MESSAGE_BYTES, 2];
    for (const size of sizes) a.transport.send(b.id, pattern(size));
    for (const size of sizes) await b.receives(a.id, pattern(size));
  }),

  check("delivers a burst whole, and never changes a message afterwards", async (start) => {
    const [a, b] = await linkedPair(start);
    const count = 2000;
    for (let size = 1; size <= count; size++) a.transport.send(b.id, pattern(size));
    const sizes = (): number => new Set(b.messages.map(({ message }) => message.length)).size;
    await until(() => sizes() === count, "every message of the burst arrives");
    for (const { message } of b.messages) assert.ok(equalBytes(message, pattern(message.length)));
  }),

  check("sends the same bytes to several peers and leaves them as they were", async (start) => {
    const [sender, ...others] = await linked(start, 4);
    const message = pattern(60 * KIB).subarray(7, -7);
    const original = message.slice();
    for (const { id } of others) sender!.transport.send(id, message);
    for (const other of others) await other.receives(sender!.id, original);
    assert.ok(equalBytes(message, original), "the sender's bytes changed");
  }),

  check("never calls a listener from inside send", async (start) => {
    const [a, b] = await linkedPair(start);
    const before = a.calls + b.calls;
    a.transport.send(b.id, pattern(9));
    assert.equal(a.calls + b.calls, before);
    await b.receives(a.id, pattern(9));
  }),

  check("delivers what was sent just before a peer started", async (start) => {
    const a = await start(0);
    a.transport.send(1, pattern(10));
    await (await start(1)).receives(a.id, pattern(10));
  }),

  check("drops rather than hoards what is sent to an absent peer", async (start) => {
    const a = await start(0);
    const [count, message] = [2048, pattern(128 * KIB)];
    for (let i = 0; i < count; i++) a.transport.send(1, message);
    const b = await start(1);
    await a.sees(b.id, true);
    await until(() => {
      a.transport.send(b.id, pattern(1));
      return b.has(a.id, pattern(1));
    }, "a new message gets through");
    const kept = b.messages.filter((each) => each.message.length === message.length).length;
    assert.ok(kept <= count / 4, `${kept} of ${count} old messages were kept`);
  }),

  check("reports a peer that stops, and links it again when it restarts", async (start) => {
    const [a, b] = await linkedPair(start);
    await b.close();
    await a.sees(b.id, false);
    const again = await start(b.id);
    await Promise.all([a.sees(b.id, true), again.sees(a.id, true)]);
    a.transport.send(b.id, pattern(11));
    again.transport.send(a.id, pattern(12));
    await Promise.all([again.receives(a.id, pattern(11)), a.receives(b.id, pattern(12))]);
  }),

  check("closes promptly amid traffic, and is silent afterwards", async (start) => {
    const [a, b] = await linkedPair(start);
    for (let i = 0; i < 100; i++) {
      a.transport.send(b.id, pattern(KIB));
      b.transport.send(a.id, pattern(KIB));
    }
    const startedMs = performance.now();
    await a.close();
    assert.ok(performance.now() - startedMs < MAX_CLOSE_MS, "closing took too long");
    const calls = a.calls;
    a.transport.send(b.id, pattern(13));
    b.transport.send(a.id, pattern(13));
    await b.sees(a.id, false);
    await b.close();
    await sleep(QUIET_MS);
    assert.equal(a.calls, calls, "the listener was called after close");
    assert.ok(!b.has(a.id, pattern(13)), "a closed transport sent a message");
  }),
];

function check(name: string, body: (start: Start) => Promise<void>): TransportCheck {
  const run = async (factory: TransportFactory): Promise<void> => {
    const probes: Probe[] = [];
    try {
      await body(async (id) => {
        const probe = new Probe(id, await factory(id));
        probes.push(probe);
        await probe.transport.start(probe);
        return probe;
      });
    } finally {
      await Promise.all(probes.map((probe) => probe.close()));
    }
  };
  return { name, run };
}

async function linked(start: Start, count: number): Promise<Probe[]> {
  const probes: Probe[] = [];
  for (let id = 0; id < count; id++) probes.push(await start(id));
  for (const a of probes) for (const b of probes) if (a !== b) await a.sees(b.id, true);
  return probes;
}

function linkedPair(start: Start): Promise<[Probe, Probe]> {
  return linked(start, 2) as Promise<[Probe, Probe]>;
}

/** Bytes that differ with their place and their length, so that a shift or a mix-up shows. */
function pattern(length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  for (let i = 0; i < length; i++) bytes[i] = Math.imul(i + length, 0x9e3779b1) >>> 24;
  return bytes;
}
