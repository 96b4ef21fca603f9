import assert from "node:assert/strict";
import { TRANSPORT_CHECKS } from "../../net/conformance.ts";
import { MemoryNetwork } from "../../net/memory_transport.ts";
import { HTTPS, mounted, postOnly, TCP, testCluster } from "./transport_fixtures.ts";

for (const check of TRANSPORT_CHECKS) {
  Deno.test(`memory: ${check.name}`, () => {
    const network = new MemoryNetwork();
    return check.run((id) => network.transport(id));
  });
  for (const kind of [TCP, HTTPS, mounted(), postOnly()]) {
    Deno.test(`${kind.name}: ${check.name}`, async () => check.run((await testCluster(kind)).make));
  }
}

Deno.test("the suite fails a transport that also hands messages to the wrong peer", async () => {
  const network = new MemoryNetwork();
  const leaky = (id) => {
    const transport = network.transport(id);
    const send = (to, message) => [to, 0].forEach((each) => transport.send(each, message));
    return { ...transport, send };
  };
  await assert.rejects(TRANSPORT_CHECKS[0].run(leaky), assert.AssertionError);
});
