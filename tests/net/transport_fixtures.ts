import { Hono } from "hono";
import { once } from "node:events";
import net from "node:net";
import { committeeOf } from "../../core/committee.ts";
import { electionSettings } from "../../core/election/settings.ts";
import { Probe, until } from "../../net/conformance_probe.ts";
import { generateIdentity } from "../../net/credentials.ts";
import { HttpTransport } from "../../net/http/http_transport.ts";
import { servedHttpTransport } from "../../net/http/served.ts";
import { termsOf } from "../../net/link/terms.ts";
import { TcpTransport } from "../../net/tcp/tcp_transport.ts";

export const HOST = "127.0.0.1";
const taken = new Set();

export function freePort() {
  for (;;) {
    const port = 10_081 + Math.floor(Math.random() * 20_000);
    if (taken.has(port)) continue;
    taken.add(port);
    try {
      Deno.listen({ hostname: HOST, port }).close();
      return port;
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    }
  }
}

/** The transports that open a port of their own. */
export const TCP = {
  name: "tcp",
  peer: (port) => `${HOST}:${port}`,
  make: (options) => new TcpTransport(options),
};
export const HTTPS = {
  name: "https",
  peer: (port) => `https://${HOST}:${port}/swle`,
  make: servedHttpTransport,
};

/** Mounted in a service's own plain server, behind `middleware`. */
export function mounted(middleware = (_context, next) => next()) {
  const make = (options) => {
    const transport = new HttpTransport(options);
    const service = new Hono().use(middleware).route("/inner/swle", transport.app);
    const { port } = options.listen;
    const abort = new AbortController();
    let server;
    return {
      start(listener) {
        const { signal } = abort;
        server = Deno.serve({ hostname: HOST, port, signal, onListen() {} }, service.fetch);
        return transport.start(listener);
      },
      send: (to, message) => transport.send(to, message),
      update: (options) => transport.update(options),
      async close() {
        await transport.close();
        abort.abort();
        await server?.finished;
      },
    };
  };
  return { name: "mounted", peer: (port) => `http://${HOST}:${port}/inner/swle`, make };
}

/** As behind a proxy that passes no WebSocket. */
export function postOnly(middleware = (_context, next) => next()) {
  const kind = mounted((context, next) =>
    context.req.header("upgrade") ? context.body(null, 400) : middleware(context, next)
  );
  return { ...kind, name: "post" };
}

/** A cluster of four, whose transports are closed when it is disposed of. */
export async function testCluster(kind) {
  const ports = Array.from({ length: 4 }, freePort);
  const identities = await Promise.all(ports.map(() => generateIdentity([HOST])));
  const cluster = {
    version: 1,
    epoch: 0,
    transport: kind === TCP ? "tcp" : "http",
    consensus: {
      ...electionSettings(4),
      timeoutMs: 1500,
      batch: 400,
      blockBatches: 8,
      snapshotBlocks: 1000,
    },
    retainBlocks: 5000,
    clients: [],
    replicas: identities.map(({ publicKey, certificate }, id) => (
      { id, publicKey, certificate, peer: kind.peer(ports[id]), api: "" }
    )),
  };
  const probes = [];
  const options = (self) => (
    { cluster, self, secretKey: identities[self].secretKey, listen: { port: ports[self] } }
  );
  const make = (id, overrides = {}) => kind.make({ ...options(id), ...overrides });
  return {
    cluster,
    ports,
    options,
    make,
    /** The cluster as seen by one who dials the given members at other addresses. */
    withPeers: (peers) => ({
      ...cluster,
      replicas: cluster.replicas.map((each) => ({ ...each, peer: peers[each.id] ?? each.peer })),
    }),
    async start(id, overrides) {
      const probe = new Probe(id, make(id, overrides));
      probes.push(probe);
      await probe.transport.start(probe);
      return probe;
    },
    async [Symbol.asyncDispose]() {
      await Promise.all(probes.map((probe) => probe.close()));
    },
  };
}

export function hearsReason(probe, peer, pattern) {
  const heard = () => probe.links.some((link) => link.peer === peer && pattern.test(link.reason));
  return until(heard, `replica ${probe.id} says ${pattern}`).catch((error) => {
    throw new Error(`${error.message}; it said ${JSON.stringify(probe.links)}`);
  });
}

export async function exchange(a, b, byte = 7) {
  await Promise.all([a.sees(b.id, true), b.sees(a.id, true)]);
  const message = Uint8Array.of(byte);
  await until(() => {
    a.transport.send(b.id, message);
    b.transport.send(a.id, message);
    return a.has(b.id, message) && b.has(a.id, message);
  }, "messages pass both ways");
}

/** A relay to `target` that records what passes, and can freeze the connections that it has. */
export async function relayTo(target) {
  const [port, sockets, seen] = [freePort(), [], []];
  const server = net.createServer((outer) => {
    const inner = net.connect(target, HOST);
    for (const [from, to] of [[outer, inner], [inner, outer]]) {
      sockets.push(from);
      from.on("data", (chunk) => seen.push(chunk) && to.write(chunk));
      from.on("error", () => {}).on("close", () => from.frozen || to.destroy());
    }
  });
  await once(server.listen(port, HOST), "listening");
  return {
    port,
    seen,
    freeze: () => sockets.forEach((socket) => socket.pause().frozen = true),
    async [Symbol.asyncDispose]() {
      sockets.forEach((socket) => socket.destroy());
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

/** The cluster after a change, which is in format 2. */
export function nextEpoch(cluster, replicas = cluster.replicas) {
  const { identity } = committeeOf(cluster);
  const epoch = cluster.epoch + 1;
  const start = { height: epoch, view: epoch, block: "1".repeat(64) };
  const consensus = { ...cluster.consensus, protocol: "fast" };
  return { ...cluster, version: 2, identity, epoch, start, consensus, replicas };
}

/** The terms that release 0.1.0 shows. */
export function termsOfRelease1(cluster) {
  const isKnown = ([name]) => /^(wire|run|epoch|members|identity|consensus\..*)$/.test(name);
  return new Map([...termsOf(cluster)].filter(isKnown));
}
