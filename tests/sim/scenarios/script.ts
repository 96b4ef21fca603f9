import assert from "node:assert/strict";
import { Clients } from "../../../sim/load/clients.ts";
import { World } from "../../../sim/world.ts";

export const TIMEOUT_MS = 1500;

/** A test in a started world, which must end with no check violated. */
export function scenario(name, options, script) {
  Deno.test(name, () => {
    for (const each of [options].flat()) {
      const world = new World(each);
      script(each.starts === false ? world : world.start(), each);
      assert.deepEqual(world.violations(), []);
    }
  });
}

export function seeds(count, options = {}) {
  return Array.from({ length: count }, (_, i) => ({ ...options, seed: i + 1 }));
}

export function until(world, what, isDone, limitMs) {
  assert.ok(world.runUntil(isDone, limitMs), `seed ${world.options.seed}: never saw ${what}`);
}

/** Submits a request, and returns its answer. */
export function commit(world, address, request, limitMs) {
  const ticket = world.submit(address, request);
  until(world, "an answer", () => ticket.outcome !== undefined, limitMs);
  assert.ifError(ticket.outcome instanceof Error ? ticket.outcome : undefined);
  return ticket.outcome;
}

export function load(world, options = {}) {
  return new Clients(world, { inflight: 2, ...options }).start();
}

export function advance(world, blocks, limitMs) {
  const goal = world.height + blocks;
  until(world, `height ${goal}`, () => world.height >= goal, limitMs);
}

/** Ends the load, and waits until every request is answered and all who run hold one chain. */
export function settle(world, clients) {
  clients?.stop();
  const running = () => world.correct.filter(({ isRunning }) => isRunning);
  const isLevel = () => running().every(({ height }) => height === world.height);
  until(world, "all level", () => !clients?.outstanding && isLevel());
  assert.equal(new Set(running().map((replica) => replica.status().head)).size, 1);
}

export function eventsOf(replica, type, sinceMs = 0) {
  return replica.events.filter((event) => event.type === type && event.atMs >= sinceMs);
}

/** The leaders of the views that a quorum gave up, as `replica` saw them. */
export function failedLeaders(replica, sinceMs) {
  return eventsOf(replica, "view-end", sinceMs).filter(({ outcome }) => outcome === "timeout")
    .map(({ leader }) => leader);
}

/** Kills a replica as `kill -9` does: its peers see their links close. */
export function kill(world, id) {
  world.replicas[id].crash();
  for (const other of world.replicas) if (other.isRunning) other.node.link(id, false, "closed");
}

export function revive(world, id) {
  world.replicas[id].start();
  for (const other of world.replicas) {
    if (other.id === id || !other.isRunning) continue;
    other.node.link(id, true);
    world.replicas[id].node.link(other.id, true);
  }
}

/** Returns a way to read how many bytes have been sent from now on, in the packets that match. */
export function bytesSent(world, matches = (_) => true) {
  let bytes = 0;
  world.network.intercept((packet) => void (bytes += matches(packet) ? packet.bytes.length : 0));
  return () => bytes;
}
