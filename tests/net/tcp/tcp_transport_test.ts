import assert from "node:assert/strict";
import dns from "node:dns";
import { once } from "node:events";
import tls from "node:tls";
import { utf8 } from "../../../core/wire/bytes.ts";
import { until } from "../../../net/conformance_probe.ts";
import { encodeFrames, FrameDecoder } from "../../../net/link/frames.ts";
import { Handshake } from "../../../net/link/handshake.ts";
import { exchange, freePort, hearsReason, HOST, TCP, testCluster } from "../transport_fixtures.ts";

/** A bare TLS connection to replica 0. */
async function dial(net) {
  const { certificate } = net.cluster.replicas[0];
  const socket = tls.connect({ host: HOST, port: net.ports[0], ca: certificate });
  const frames = [];
  const decoder = new FrameDecoder(4096, (frame) => frames.push(frame));
  socket.on("data", (chunk) => decoder.push(chunk)).on("error", () => {});
  await once(socket, "secureConnect");
  return {
    socket,
    frames,
    async ask(frame) {
      socket.write(encodeFrames([frame]));
      await until(() => frames.length > 0, "the replica replies");
      return frames.shift();
    },
    dropped: () => until(() => socket.destroyed, "the replica drops the connection"),
  };
}

async function joinAsMember(net) {
  const [member, handshake] = [await dial(net), new Handshake(net.options(1))];
  const [peer] = net.cluster.replicas;
  const hello = handshake.hello(peer, new Uint8Array(32));
  const { proof } = handshake.prove(peer, hello, await member.ask(hello));
  handshake.conclude(peer, proof, await member.ask(proof));
  return { ...member, hello, proof };
}

Deno.test("an outsider who replays a member's handshake can neither send nor read", async () => {
  await using net = await testCluster(TCP);
  const a = await net.start(0);
  const { hello, proof, socket } = await joinAsMember(net);
  socket.destroy();
  await a.sees(1, false);
  a.transport.send(1, utf8("for members"));
  const outsider = await dial(net);
  await outsider.ask(hello);
  outsider.socket.write(encodeFrames([proof, utf8("forged")]));
  await outsider.dropped();
  assert.deepEqual([a.messages, outsider.frames, a.refusals], [[], [], ["outsider"]]);
});

Deno.test("a stranger's big frame is refused at its header", async () => {
  await using net = await testCluster(TCP);
  const a = await net.start(0);
  const stranger = await dial(net);
  stranger.socket.write(Uint8Array.of(0, 1, 0, 0));
  await stranger.dropped();
  assert.deepEqual(a.refusals, ["oversized"]);
});

Deno.test("a member's frame over the limit ends its connection", async () => {
  await using net = await testCluster(TCP);
  const a = await net.start(0);
  const member = await joinAsMember(net);
  member.socket.write(Uint8Array.of(0, 0, 0, 1, 42, 0, 128, 0, 1));
  await member.dropped();
  await hearsReason(a, 1, /over the size limit/);
  assert.deepEqual(a.messages, [{ from: 1, message: Uint8Array.of(42) }]);
});

Deno.test("a member that answers at another's address is not taken for it", async () => {
  await using net = await testCluster(TCP);
  const usurper = await net.start(2);
  const a = await net.start(0, { cluster: net.withPeers({ 1: TCP.peer(net.ports[2]) }) });
  a.transport.send(1, Uint8Array.of(1));
  await hearsReason(a, 1, /certificate is not the one/);
  assert.deepEqual(usurper.messages, []);
});

Deno.test({
  name: "a name that does not resolve, and then changes address, is followed",
  // Elsewhere 127.0.0.1 is the only loopback address.
  ignore: Deno.build.os !== "linux",
  async fn() {
    await using net = await testCluster(TCP);
    const { lookup } = dns;
    let address;
    dns.lookup = (name, options, done) =>
      address === undefined
        ? setTimeout(done, 0, new Error(`getaddrinfo ENOTFOUND ${name}`))
        : lookup(address, options, done);
    try {
      const a = await net.start(0, { cluster: net.withPeers({ 1: `localhost:${net.ports[1]}` }) });
      await hearsReason(a, 1, /does not resolve/);
      const cluster = net.withPeers({ 0: TCP.peer(freePort()) });
      for (const last of [2, 3]) {
        address = `127.0.0.${last}`;
        const b = await net.start(1, { cluster, listen: { hostname: address } });
        await exchange(a, b, last);
        await b.close();
      }
    } finally {
      dns.lookup = lookup;
    }
  },
});

Deno.test("a peer address that is not host:port is a configuration error", async () => {
  await using net = await testCluster(TCP);
  for (const peer of ["https://a:1/swle", "a", "a:0", "a:70000", "::1:7400"]) {
    assert.throws(() => net.make(0, { cluster: net.withPeers({ 2: peer }) }), /needs host:port/);
  }
});
