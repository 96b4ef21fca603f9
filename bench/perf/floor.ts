// What a view cannot avoid, measured a part at a time in one warm process.

import { randomBytes } from "node:crypto";
import { openSqliteStore } from "../../actors/storage/sqlite_store.ts";
import type { ProtocolName } from "../../core/cluster.ts";
import { committeeOf } from "../../core/committee.ts";
import { ed25519Signer } from "../../core/wire/signer.ts";
import { LOOPBACK } from "../../net/address.ts";
import { createCluster, type CreatedCluster } from "../../host/config/create_cluster.ts";
import { TcpTransport } from "../../net/tcp/tcp_transport.ts";
import { freePortRange } from "../free_ports.ts";
import { median, show } from "./rig.ts";

const SAMPLES = 2000;
const MESSAGE_BYTES = 300;
const RECORD_BYTES = 700;

type Step = "sign" | "verify" | "synced write" | "message" | "HTTP call";

/**
 * For a lone request of the client library at n = 4, with every replica voting: how many come one
 * after another, and how many there are in all.
 */
const COUNTS: Record<ProtocolName, Record<Step, { inTurn: number; inAll: number }>> = {
  fast: {
    "sign": { inTurn: 3, inAll: 6 },
    "verify": { inTurn: 8, inAll: 17 },
    "synced write": { inTurn: 2, inAll: 4 },
    "message": { inTurn: 3, inAll: 12 },
    "HTTP call": { inTurn: 1, inAll: 2 },
  },
  basic: {
    "sign": { inTurn: 5, inAll: 14 },
    "verify": { inTurn: 14, inAll: 29 },
    "synced write": { inTurn: 4, inAll: 12 },
    "message": { inTurn: 7, inAll: 24 },
    "HTTP call": { inTurn: 1, inAll: 2 },
  },
};

async function timeMs(action: () => unknown): Promise<number> {
  const samples: number[] = [];
  while (samples.length < SAMPLES) {
    const startMs = performance.now();
    await action();
    samples.push(performance.now() - startMs);
  }
  return median(samples.slice(SAMPLES / 2));
}

async function syncMs({ cluster }: CreatedCluster): Promise<number> {
  await using stack = new AsyncDisposableStack();
  const dir = await Deno.makeTempDir({ prefix: "swle-" });
  stack.defer(() => Deno.remove(dir, { recursive: true }));
  const store = openSqliteStore(dir, { committee: committeeOf(cluster), self: 0, fresh: true });
  stack.defer(() => store.close());
  const bytes = randomBytes(RECORD_BYTES);
  return await timeMs(() =>
    store.write([{ type: "safety", bytes }], (error) => {
      if (error) throw error;
    })
  );
}

async function messageMs({ cluster, secretKeys }: CreatedCluster): Promise<number> {
  await using stack = new AsyncDisposableStack();
  const [ping, pong] = [0, 1].map((self) =>
    stack.adopt(
      new TcpTransport({ cluster, self, secretKey: secretKeys[self]! }),
      (it) => it.close(),
    )
  ) as [TcpTransport, TcpTransport];
  let onEcho = (): void => {};
  await pong.start({ onMessage: (from, bytes) => pong.send(from, bytes), onLink() {} });
  await ping.start({ onMessage: () => onEcho(), onLink() {} });
  const bytes = randomBytes(MESSAGE_BYTES);
  const roundTrip = () =>
    new Promise<void>((resolve) => {
      onEcho = resolve;
      ping.send(1, bytes);
    });
  return await timeMs(roundTrip) / 2;
}

async function httpMs(): Promise<number> {
  const listen = { hostname: LOOPBACK, port: freePortRange(1), onListen() {} };
  await using server = Deno.serve(listen, async (request) => new Response(await request.bytes()));
  const init = { method: "POST", body: new Uint8Array(MESSAGE_BYTES) };
  return await timeMs(async () =>
    (await fetch(`http://${LOOPBACK}:${server.addr.port}`, init)).bytes()
  );
}

export async function floor(protocol: ProtocolName): Promise<void> {
  const created = await createCluster({ basePort: freePortRange(8) });
  const signer = ed25519Signer(created.cluster, created.secretKeys[0]!);
  const statement = randomBytes(80);
  const signature = signer.sign(statement);
  const costsMs: Record<Step, number> = {
    "sign": await timeMs(() => signer.sign(statement)),
    "verify": await timeMs(() => signer.verify(0, statement, signature)),
    "synced write": await syncMs(created),
    "message": await messageMs(created),
    "HTTP call": await httpMs(),
  };
  const total = { "in turn ms": 0, "in all ms": 0 };
  const rows = Object.entries(COUNTS[protocol]).map(([name, { inTurn, inAll }]) => {
    const ms = costsMs[name as Step];
    total["in turn ms"] += inTurn * ms;
    total["in all ms"] += inAll * ms;
    return [name, { "each ms": ms, "in turn ms": inTurn * ms, "in all ms": inAll * ms }];
  });
  show({ ...Object.fromEntries(rows), total });
}
