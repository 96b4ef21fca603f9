import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { Probe, until } from "../../net/conformance_probe.ts";
import { generateIdentity } from "../../net/credentials.ts";
import { MAX_RETIRED_LINKS } from "../../net/link/limits.ts";
import { MemoryNetwork } from "../../net/memory_transport.ts";
import { exchange, freePort, hearsReason, HOST, HTTPS, mounted } from "./transport_fixtures.ts";
import { nextEpoch, postOnly, TCP, testCluster } from "./transport_fixtures.ts";

const QUIET_MS = 100;

function memory() {
  const network = new MemoryNetwork();
  return { name: "memory", peer: TCP.peer, make: (options) => network.transport(options) };
}

/** A cluster of four, and replicas beyond it. `self` may differ from the id that peers use. */
async function changing(kind) {
  const net = await testCluster(kind);
  const probes = [];
  const join = async ({ member, secretKey, port }, options) => {
    const all = { self: member.id, secretKey, ...options };
    const listen = [TCP, HTTPS].includes(kind) ? undefined : { port };
    const probe = new Probe(member.id, kind.make({ listen, ...all }));
    probes.push(probe);
    await probe.transport.start(probe);
    const update = (next) => probe.transport.update({ self: member.id, secretKey, ...next });
    return Object.assign(probe, { update });
  };
  return {
    cluster: net.cluster,
    ports: net.ports,
    join,
    start(id, options = { cluster: net.cluster }) {
      const { secretKey } = net.options(id);
      return join({ member: net.cluster.replicas[id], secretKey, port: net.ports[id] }, options);
    },
    async newcomer(id, port = freePort()) {
      const { secretKey, ...identity } = await generateIdentity([HOST]);
      return { member: { id, ...identity, peer: kind.peer(port), api: "" }, secretKey, port };
    },
    [Symbol.asyncDispose]: () => Promise.all(probes.map((probe) => probe.close())),
  };
}

const asCandidate = (cluster, { member }) => ({
  cluster,
  self: -1,
  guests: [{ ...member, id: -1 }],
});
const reportsOn = (probe, { id }) => probe.links.filter(({ peer }) => peer === id);

for (const make of [memory, () => TCP, () => HTTPS, mounted, postOnly]) {
  const { name } = make();

  Deno.test(`${name}: a candidate waits, is invited and joins, and no link blips`, async () => {
    await using net = await changing(make());
    const { cluster } = net;
    const newcomer = await net.newcomer(9);
    const [a, b] = [await net.start(1), await net.start(2)];
    const c = await net.join(newcomer, asCandidate(cluster, newcomer));
    await exchange(a, b);
    if (name !== "memory") await hearsReason(c, a.id, /^it has not invited this replica yet$/);
    assert.deepEqual(reportsOn(a, c), []);
    await a.update({ cluster, guests: [newcomer.member] });
    await exchange(a, c);
    const reports = () => [[a, b], [b, a], [a, c], [c, a]].map((ends) => reportsOn(...ends));
    const before = reports();
    const next = nextEpoch(cluster, [...cluster.replicas.slice(1), newcomer.member]);
    for (const [round, probe] of [a, c, b].entries()) {
      await probe.update({ cluster: next, retired: [cluster.replicas[0]] });
      await Promise.all([exchange(a, b, round), exchange(a, c, round)]);
    }
    await exchange(b, c);
    assert.deepEqual(reports(), before);
  });

  Deno.test(`${name}: a guest whose id goes to another key is cut off`, async () => {
    await using net = await changing(make());
    const { cluster } = net;
    const [first, second] = [await net.newcomer(4), await net.newcomer(4)];
    const a = await net.start(0, { cluster, guests: [first.member] });
    const b = await net.join(first, asCandidate(cluster, first));
    await exchange(a, b);
    await a.update({ cluster, guests: [second.member] });
    b.transport.send(0, Uint8Array.of(1));
    await b.sees(0, false);
    await exchange(a, await net.join(second, asCandidate(cluster, second)), 2);
    assert.ok(!a.has(4, Uint8Array.of(1)) && !b.has(0, Uint8Array.of(2)));
  });

  Deno.test(`${name}: a retired replica is answered, but neither sought nor missed`, async () => {
    await using net = await changing(make());
    const newcomer = await net.newcomer(4);
    const [gone, ...staying] = net.cluster.replicas;
    const options = {
      cluster: nextEpoch(net.cluster, [...staying, newcomer.member]),
      retired: [gone],
    };
    const holder = Deno.listen({ hostname: HOST, port: net.ports[0] });
    const dialled = holder.accept().then((socket) => (socket.close(), true), () => false);
    const a = await net.start(1, options);
    await sleep(QUIET_MS);
    holder.close();
    assert.equal(await dialled, false);
    for (const [round, known] of [{ cluster: net.cluster }, options].entries()) {
      const b = await net.start(0, known);
      await exchange(a, b, round);
      await b.close();
      a.transport.send(0, Uint8Array.of(9));
      await sleep(QUIET_MS);
    }
    assert.deepEqual(reportsOn(a, gone).filter(({ up }) => !up), []);
  });
}

for (const kind of [TCP, HTTPS]) {
  Deno.test(`${kind.name}: a replica that moves listens and is dialled at its new address`, async () => {
    await using net = await changing(kind);
    const [a, b] = [await net.start(0), await net.start(1)];
    await exchange(a, b);
    const moveTo = (port) => {
      const moved = { ...net.cluster.replicas[1], peer: kind.peer(port).replace("swle", "moved") };
      return nextEpoch(net.cluster, net.cluster.replicas.with(1, moved));
    };
    const cluster = moveTo(freePort());
    // It cannot dial out, so only its new address can link the two.
    const lost = { ...cluster.replicas[0], peer: kind.peer(freePort()) };
    const own = kind === TCP ? { ...cluster, replicas: cluster.replicas.with(0, lost) } : cluster;
    await b.update({ cluster: own });
    Deno.listen({ hostname: HOST, port: net.ports[1] }).close();
    await a.update({ cluster });
    await exchange(a, b, 8);
    await assert.rejects(b.update({ cluster: moveTo(net.ports[0]) }), /the port is in use/);
  });

  Deno.test(`${kind.name}: \`listen\` outlasts a move`, async () => {
    await using net = await testCluster(kind);
    const a = await net.start(0);
    const cluster = nextEpoch(net.withPeers({ 0: kind.peer(freePort()) }));
    await a.transport.update({ ...net.options(0), listen: undefined, cluster });
    (await Deno.connect({ hostname: HOST, port: net.ports[0] })).close();
  });

  Deno.test(`${kind.name}: a guest may have the address of the member that it replaces`, async () => {
    await using net = await changing(kind);
    const newcomer = await net.newcomer(4, net.ports[3]);
    const b = await net.join(newcomer, asCandidate(net.cluster, newcomer));
    const a = await net.start(0, { cluster: net.cluster, guests: [newcomer.member] });
    await exchange(a, b);
    await hearsReason(a, 3, /^it shares its address with replica 4/);
    await hearsReason(b, 3, /^this replica has its address$/);
  });

  Deno.test(`${kind.name}: a link ends when an update leaves its ends at odds`, async () => {
    await using net = await changing(kind);
    const cluster = nextEpoch(net.cluster);
    const [a, b] = [await net.start(0), await net.start(1, { cluster })];
    await exchange(a, b);
    await a.update({ cluster: { ...cluster, history: "2".repeat(64) } });
    await Promise.all([hearsReason(a, 1, /another history/), hearsReason(b, 0, /another history/)]);
  });

  Deno.test(`${kind.name}: a guest with an unfit record is only a link that is down`, async () => {
    await using net = await changing(kind);
    const a = await net.start(0);
    const { member } = await net.newcomer(4);
    await a.update({ cluster: net.cluster, guests: [{ ...member, peer: "nowhere" }] });
    await hearsReason(a, 4, /"nowhere"; this transport needs/);
  });
}

Deno.test("retired keys share a few links, and the latest caller gets one", async () => {
  await using net = await changing(TCP);
  const ids = Array.from({ length: MAX_RETIRED_LINKS + 1 }, (_, i) => 4 + i);
  const gone = await Promise.all(ids.map((id) => net.newcomer(id)));
  const options = { cluster: nextEpoch(net.cluster), retired: gone.map(({ member }) => member) };
  const a = await net.start(0, options);
  const probes = [];
  for (const each of gone) {
    probes.push(await net.join(each, options));
    await until(() => reportsOn(a, each.member).length > 0, "it is let in");
  }
  await hearsReason(probes[0], 0, /closed/);
});

Deno.test("an HTTP caller that gives only its id, as release 0.1.0 does, is known", async () => {
  await using net = await testCluster(postOnly((context, next) => {
    const { url, raw } = context.req;
    const { method, headers, body } = raw;
    context.req.raw = new Request(url.replace(/&key=\w+/, ""), { method, headers, body });
    return next();
  }));
  await exchange(await net.start(1), await net.start(2));
});
