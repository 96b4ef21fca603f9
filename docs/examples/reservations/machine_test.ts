import assert from "node:assert/strict";
import { startTestCluster } from "@swle/swle/testing";
import { version1 } from "./machine_1.ts";

Deno.test("a seat is held for five minutes", async () => {
  await using cluster = await startTestCluster(version1);
  await cluster.replica(0).submit({ type: "hold", seat: "A1", customer: "ann" });
  const hold = () => cluster.replica(1).submit({ type: "hold", seat: "A1", customer: "bob" });
  await assert.rejects(hold(), /A1 is taken/);
  await cluster.advanceTime(300_000);
  await hold();
});
