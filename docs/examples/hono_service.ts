// A bank as a Hono service. One port carries its own routes, consensus and the client API.
//
// After `swle init DIR --transport http`, set each replica's `peer` to http://HOST:PORT/swle/peer
// and its `api` to http://HOST:PORT/swle/api, in every copy of cluster.json. Then, for each:
//
//   deno run -A docs/examples/hono_service.ts DIR/replica-0

import { startReplica, SwleError } from "@swle/swle";
import { Hono } from "hono";
import { bank } from "./bank.ts";

export async function serveBank(folder: string, signal?: AbortSignal): Promise<void> {
  await using replica = await startReplica({ folder, machine: bank, listen: false, signal });

  const app = new Hono();
  app.route("/swle/peer", replica.peerRoutes());
  app.route("/swle/api", replica.clientRoutes());
  app.post("/accounts/:account/:type{(?:deposit|withdraw)}", async (c) => {
    const type = c.req.param("type") === "deposit" ? "deposit" : "withdraw";
    const balance = await replica.submit(
      { type, account: c.req.param("account"), amount: Number(c.req.query("amount")) },
      { idempotencyKey: c.req.header("idempotency-key") },
    );
    return c.json({ balance });
  });
  app.get("/accounts/:account", async (c) => {
    const balance = await replica.submit({ type: "balance", account: c.req.param("account") });
    return c.json({ balance });
  });
  app.onError((error, c) => {
    const isRefusal = error instanceof SwleError && ["rejected", "invalid"].includes(error.code);
    return c.json({ error: error.message }, isRefusal ? 400 : 503);
  });

  // A replica that waits to be added is not in the cluster yet, and has its record in its folder.
  const { peer } = replica.cluster.replicas.find(({ id }) => id === replica.id) ??
    JSON.parse(await Deno.readTextFile(`${folder}/member.json`));
  const { hostname, port } = new URL(peer);
  await using _server = Deno.serve({ hostname, port: Number(port), onListen() {} }, app.fetch);
  await replica.stopped;
}

if (import.meta.main) await serveBank(Deno.args[0]!);
