// A test of one's own machine.
//
//   deno test -A docs/examples/testing_a_machine.ts

import assert from "node:assert/strict";
import { startTestCluster } from "@swle/swle/testing";
import { bank } from "./bank.ts";

Deno.test("a replica that was down learns of a deposit", async () => {
  await using cluster = await startTestCluster(bank);
  await cluster.crash(3);
  await cluster.replica(0).submit({ type: "deposit", account: "savings", amount: 5 });
  await cluster.restart(3);
  assert.deepEqual(await cluster.converged(), new Map([["savings", 5]]));
});
