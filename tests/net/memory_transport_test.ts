import assert from "node:assert/strict";
import { Probe } from "../../net/conformance_probe.ts";
import { MemoryNetwork } from "../../net/memory_transport.ts";
import { exchange } from "./transport_fixtures.ts";

async function startThree(network) {
  const probes = [0, 1, 2].map((id) => new Probe(id, network.transport(id)));
  for (const probe of probes) await probe.transport.start(probe);
  await exchange(probes[0], probes[1]);
  return probes;
}

Deno.test("a cut link loses messages until it is healed, and leaves the others alone", async () => {
  const network = new MemoryNetwork();
  const [a, b, c] = await startThree(network);
  network.cut(1, 0);
  a.transport.send(1, Uint8Array.of(1));
  await Promise.all([a.sees(1, false), b.sees(0, false), exchange(a, c)]);
  network.heal(0, 1);
  await exchange(a, b, 2);
  assert.ok(!b.has(0, Uint8Array.of(1)));
  await Promise.all([a, b, c].map((probe) => probe.close()));
});

Deno.test("an isolated replica loses every link until the network heals", async () => {
  const network = new MemoryNetwork();
  const [a, b, c] = await startThree(network);
  network.isolate(0);
  await Promise.all([a.sees(1, false), a.sees(2, false), exchange(b, c)]);
  network.heal();
  await exchange(a, c, 3);
  await assert.rejects(network.transport(0).start(a), /already on this network/);
  await Promise.all([a, b, c].map((probe) => probe.close()));
});
