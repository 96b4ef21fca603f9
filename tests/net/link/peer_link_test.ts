import assert from "node:assert/strict";
import { MIB } from "../../../core/limits.ts";
import { until } from "../../../net/conformance_probe.ts";
import { MAX_QUEUE_BYTES } from "../../../net/link/limits.ts";
import {
  exchange,
  freePort,
  hearsReason,
  HTTPS,
  mounted,
  postOnly,
  relayTo,
  TCP,
  testCluster,
} from "../transport_fixtures.ts";

for (const kind of [TCP, HTTPS, mounted()]) {
  Deno.test(`${kind.name}: both ends name a consensus setting that differs`, async () => {
    await using net = await testCluster(kind);
    const consensus = { ...net.cluster.consensus, timeoutMs: 2000 };
    const a = await net.start(0);
    // It cannot reach replica 0, so what it learns, it learns as the listener.
    const cluster = { ...net.withPeers({ 0: kind.peer(freePort()) }), consensus };
    const b = await net.start(1, { cluster });
    b.transport.send(0, Uint8Array.of(1));
    await hearsReason(
      a,
      1,
      /^its consensus settings differ: timeoutMs is 2000 there and 1500 here$/,
    );
    await hearsReason(
      b,
      0,
      /^its consensus settings differ: timeoutMs is 1500 there and 2000 here$/,
    );
    assert.deepEqual([a.messages, [...a.links, ...b.links].filter(({ up }) => up)], [[], []]);
  });

  Deno.test(`${kind.name}: replicas of two clusters say so, and pass nothing`, async () => {
    await using ours = await testCluster(kind);
    await using theirs = await testCluster(kind);
    const a = await ours.start(0, { cluster: ours.withPeers({ 1: kind.peer(theirs.ports[1]) }) });
    const b = await theirs.start(1, { cluster: theirs.withPeers({ 0: kind.peer(ours.ports[0]) }) });
    a.transport.send(1, Uint8Array.of(1));
    await hearsReason(a, 1, /another cluster/);
    await hearsReason(b, 0, /another cluster/);
    assert.deepEqual(b.messages, []);
  });

  Deno.test(`${kind.name}: a peer that stays away is reported once`, async () => {
    await using net = await testCluster(kind);
    const a = await net.start(0);
    await a.sees(2, false);
    await exchange(a, await net.start(1));
    const expected = [{ peer: 2, up: false, reason: "nothing listens at its address" }];
    assert.deepEqual(a.links.filter(({ peer }) => peer === 2), expected);
  });

  Deno.test(`${kind.name}: a restarted peer takes the place of its stale connection`, async () => {
    await using net = await testCluster(kind);
    await using toA = await relayTo(net.ports[0]);
    await using toB = await relayTo(net.ports[1]);
    const cluster = net.withPeers({ 0: kind.peer(toA.port), 1: kind.peer(toB.port) });
    const [a, b] = [await net.start(0, { cluster }), await net.start(1, { cluster })];
    await exchange(a, b);
    // As when a machine loses power: replica 0 is never told.
    for (const relay of [toA, toB]) relay.freeze();
    await b.close();
    await exchange(a, await net.start(1, { cluster }), 8);
    assert.ok(!a.links.some(({ reason }) => /silent/.test(reason)), "it waited for the silence");
  });
}

// The kinds run side by side, since each has to sit out the same seconds of silence.
Deno.test("a link that dies in silence is noticed and made anew, and an idle one is kept", () =>
  Promise.all([TCP, HTTPS, postOnly()].map(async (kind) => {
    await using net = await testCluster(kind);
    await using toA = await relayTo(net.ports[0]);
    await using toB = await relayTo(net.ports[1]);
    const cluster = net.withPeers({ 0: kind.peer(toA.port), 1: kind.peer(toB.port) });
    const [a, idle] = [await net.start(0, { cluster }), await net.start(2)];
    await exchange(a, idle);
    const reportsOnIdle = () => a.links.filter(({ peer }) => peer === idle.id).length;
    const before = reportsOnIdle();
    const b = await net.start(1, { cluster });
    await exchange(a, b);
    for (const relay of [toA, toB]) relay.freeze();
    await exchange(a, b, 8);
    // Whichever notices first dials again, which may spare the other from noticing.
    if (kind === TCP) {
      assert.ok([...a.links, ...b.links].some((link) => /silent/.test(link.reason)));
    }
    assert.equal(reportsOnIdle(), before);
    assert.deepEqual(idle.refusals, []);
  })).then(() => {}));

for (const kind of [TCP, HTTPS]) {
  Deno.test(`${kind.name}: a frozen peer fills only its queue, and a killed one is reported`, async () => {
    await using net = await testCluster(kind);
    const a = await net.start(0);
    const script = `
      import * as fixtures from "${import.meta.resolve("../transport_fixtures.ts")}";
      const options = JSON.parse(Deno.args[0]);
      options.secretKey = Uint8Array.from(Object.values(options.secretKey));
      const transport = fixtures.${kind === TCP ? "TCP" : "HTTPS"}.make(options);
      let bytes = 0;
      await transport.start({
        onLink() {},
        onMessage(from, message) {
          if (message.length > 1) bytes += message.length;
          else transport.send(from, Uint8Array.of(bytes / ${MIB}));
        },
      });`;
    const args = ["eval", script, JSON.stringify(net.options(1))];
    await using child = new Deno.Command(Deno.execPath(), { args }).spawn();
    const mebibytesReceived = async () => {
      a.messages.length = 0;
      await until(() => {
        a.transport.send(1, Uint8Array.of(0));
        return a.messages.length > 0;
      }, "the child answers");
      return a.messages.at(-1).message[0];
    };
    try {
      await mebibytesReceived();
      child.kill("SIGSTOP");
      const message = new Uint8Array(MIB);
      for (let i = 0; i < 150; i++) {
        a.transport.send(1, message);
        await new Promise(setImmediate);
      }
      child.kill("SIGCONT");
      let received = 0;
      while (received === 0) received = await mebibytesReceived();
      assert.ok(received < 2 * MAX_QUEUE_BYTES / MIB, `${received} MiB were held`);
    } finally {
      child.kill("SIGKILL");
    }
    await a.sees(1, false);
    assert.doesNotMatch(a.links.findLast(({ peer }) => peer === 1).reason, /silent/);
  });
}
