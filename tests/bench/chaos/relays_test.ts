import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { diallerTest } from "../../../bench/chaos/dialler.ts";
import { Relays } from "../../../bench/chaos/relays.ts";
import { LocalCluster } from "../../../bench/local_cluster.ts";
import { connect } from "../../../bench/socket.ts";
import { readClusterFile } from "../../../host/config/cluster_file.ts";
import { parseAddress } from "../../../net/address.ts";

Deno.test("a relay delays bytes, and keeps their order when the delay ends", async () => {
  await using local = await LocalCluster.create();
  using relays = new Relays(local);
  const { replicas } = await readClusterFile(`${local.folder(0)}/cluster.json`);
  using listener = Deno.listen(parseAddress(local.member(1).peer)!);
  using near = await connect(parseAddress(replicas[1]!.peer)!.port);
  using far = await listener.accept();
  relays.delay(50);
  const startMs = performance.now();
  await near.write(Uint8Array.of(1));
  while (relays.bytes === 0) await sleep(1);
  relays.delay(0);
  await near.write(Uint8Array.of(2));
  await near.closeWrite();
  assert.deepEqual([...await new Response(far.readable).bytes()], [1, 2]);
  assert.ok(performance.now() - startMs > 45);
});

Deno.test("the process that dialled is told from others", {
  ignore: Deno.build.os !== "linux",
}, async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  using near = await connect(listener.addr.port);
  const [from, to] = [near.localAddr.port, listener.addr.port];
  assert.ok(diallerTest(from, to)(Deno.pid));
  assert.ok(!diallerTest(from, from)(Deno.pid));
  assert.ok(!diallerTest(from, to)(Deno.ppid));
});
