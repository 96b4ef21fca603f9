// Deno KV under /kv of a service of your own.
//
//   deno serve -A --host 127.0.0.1 docs/examples/kv_gateway.ts cluster

import { Client } from "@swle/swle/client";
import { kvGateway } from "@swle/swle/kv";
import { Hono } from "hono";

const [folder] = Deno.args;
const cluster = JSON.parse(await Deno.readTextFile(`${folder}/cluster.json`));
const token = (await Deno.readTextFile(`${folder}/api.token`)).trim();

const client = new Client(cluster, { token });
export default new Hono().route("/kv", kvGateway(client, { token }));
