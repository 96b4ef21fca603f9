import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:net";
import tls from "node:tls";
import { utf8 } from "../../../core/wire/bytes.ts";
import { until } from "../../../net/conformance_probe.ts";
import { listenAddress } from "../../../net/link/address.ts";
import { MAX_STRANGERS } from "../../../net/link/limits.ts";
import {
  exchange,
  freePort,
  HOST,
  HTTPS,
  relayTo,
  TCP,
  testCluster,
} from "../transport_fixtures.ts";

/** Connections that stall before, during and after the TLS handshake. */
async function loiter(net, count) {
  const [port, ca] = [net.ports[0], net.cluster.replicas[0].certificate];
  const sockets = [];
  for (let i = 0; i < count; i++) {
    const socket = i === 0 ? tls.connect({ host: HOST, port, ca }) : connect(port, HOST);
    sockets.push(socket.on("error", () => {}).resume());
    await once(socket, i === 0 ? "secureConnect" : "connect");
    if (i < 2) socket.write(i === 0 ? "P" : Uint8Array.of(22, 3, 1));
  }
  return () => sockets.filter((socket) => !socket.destroyed).length;
}

for (const kind of [TCP, HTTPS]) {
  Deno.test(`${kind.name}: a crowd of strangers is capped, and a member still gets in`, async () => {
    await using net = await testCluster(kind);
    // Over TCP, dialling out would be another way to link.
    const cluster = net.withPeers(kind === TCP ? { 1: kind.peer(freePort()) } : {});
    const a = await net.start(0, { cluster });
    const open = await loiter(net, MAX_STRANGERS + 20);
    await until(() => open() <= MAX_STRANGERS, "the oldest strangers are dropped");
    await exchange(a, await net.start(1));
    assert.ok(a.refusals.includes("crowded"));
  });

  Deno.test(`${kind.name}: closing ends silent and half-finished connections`, async () => {
    await using net = await testCluster(kind);
    const a = await net.start(0);
    const open = await loiter(net, 3);
    await a.close();
    await until(() => open() === 0, "every connection is closed");
    await net.start(0);
  });

  Deno.test(`${kind.name}: an eavesdropper cannot read a message`, async () => {
    await using net = await testCluster(kind);
    await using relay = await relayTo(net.ports[1]);
    const b = await net.start(1, { cluster: net.withPeers({ 0: kind.peer(freePort()) }) });
    const a = await net.start(0, { cluster: net.withPeers({ 1: kind.peer(relay.port) }) });
    const secret = "attack at dawn ".repeat(1000);
    a.transport.send(1, utf8(secret));
    await b.receives(0, utf8(secret));
    const seen = Buffer.concat(relay.seen);
    assert.ok(seen.length > secret.length && !seen.includes("dawn") && !seen.includes("/swle"));
  });

  Deno.test(`${kind.name}: a clock that stands before a certificate's start is blamed`, async () => {
    await using net = await testCluster(kind);
    const member = net.cluster.replicas[1];
    const der = new X509Certificate(member.certificate).raw;
    // Moves the start to 2049. The dates are checked before the signature that this breaks.
    der.write("49", der.indexOf("700101000000Z"));
    member.certificate = new X509Certificate(der).toString();
    await net.start(1, { cluster: net.withPeers({ 0: kind.peer(freePort()) }) });
    const a = await net.start(0);
    await until(() => a.links.some(({ reason }) => /set the clock/.test(reason)), "it is named");
  });

  Deno.test(`${kind.name}: a port in use is one line that names it`, async () => {
    await using net = await testCluster(kind);
    using _holder = Deno.listen({ hostname: HOST, port: net.ports[0] });
    const message = new RegExp(`^cannot listen .* ${net.ports[0]}: the port is in use; .*$`);
    await assert.rejects(net.start(0), { name: "SwleError", code: "configuration", message });
  });
}

Deno.test("strangers that stall are dropped at the deadline, and members stay", () =>
  Promise.all([TCP, HTTPS].map(async (kind) => {
    await using net = await testCluster(kind);
    const [a, b] = [await net.start(0), await net.start(1)];
    await exchange(a, b);
    const reports = b.links.length;
    const open = await loiter(net, 3);
    await until(() => open() === 0, "every stranger is dropped");
    assert.ok(a.refusals.includes("timeout"));
    assert.deepEqual(b.links.slice(reports).filter(({ peer }) => peer === 0), []);
  })).then(() => {}));

Deno.test("a replica listens on its own host if that is loopback, else on every interface", () => {
  const hostFor = (hostname, listen) => listenAddress({ hostname, port: 1 }, listen).hostname;
  for (const host of ["127.0.0.2", "localhost", "::1"]) assert.equal(hostFor(host), host);
  for (const host of ["10.0.0.1", "127.example.org"]) assert.equal(hostFor(host), undefined);
  assert.equal(hostFor("db.example", { hostname: "10.0.0.1" }), "10.0.0.1");
});
