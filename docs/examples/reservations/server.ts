import { startReplica, SwleError } from "@swle/swle";
import { Hono } from "hono";
import { version1 as machine } from "./machine_1.ts";

const [folder, port] = Deno.args;
await using replica = await startReplica({
  folder,
  machine,
  log: true,
  api: true,
  metrics: true,
  dashboard: true,
});
Deno.addSignalListener("SIGTERM", () => replica.stop());

const app = new Hono();
app.post("/seats/:seat/:type{(?:hold|buy)}", async (c) => {
  const type = c.req.param("type") === "hold" ? "hold" : "buy";
  const fields = await c.req.json<{ customer: string }>();
  const idempotencyKey = c.req.header("idempotency-key");
  const seat = c.req.param("seat");
  return c.json(await replica.submit({ ...fields, type, seat }, { idempotencyKey }));
});
app.get("/seats/:seat", async (c) => {
  return c.json(await replica.submit({ type: "seat", seat: c.req.param("seat") }));
});
app.get("/sold", async (c) => c.json(await replica.submit({ type: "sold" })));
app.onError((error, c) => {
  const code = error instanceof SwleError ? error.code : "invalid";
  const status = code === "invalid" ? 400 : code === "rejected" ? 409 : 503;
  return c.json({ error: error.message }, status);
});

await using _server = Deno.serve({ hostname: "127.0.0.1", port: Number(port) }, app.fetch);
await replica.stopped;
