// Replicas in memory behind a gateway on a real port, for Deno's own client.

import assert from "node:assert/strict";
import { kvGateway } from "../../../kv.ts";
import { apiCluster } from "../../api/api_cluster.ts";

const PATIENCE_MS = 60_000;
export const TOKEN = "sesame";

export function openKv(url, token = TOKEN) {
  Deno.env.set("DENO_KV_ACCESS_TOKEN", token);
  return Deno.openKv(url).finally(() => Deno.env.delete("DENO_KV_ACCESS_TOKEN"));
}

export async function servedCluster({ clientOptions = {}, ...options } = {}) {
  const c = await apiCluster(options);
  const stack = new AsyncDisposableStack();
  stack.use(c);
  const [client, stopping, errors] = [c.client(clientOptions), new AbortController(), []];
  const onError = (error) => errors.push(error.message);
  const app = kvGateway(client, { token: TOKEN, signal: stopping.signal, onError });
  const server = stack.use(
    Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, app.fetch),
  );
  stack.defer(() => stopping.abort());
  const url = `http://127.0.0.1:${server.addr.port}`;
  return {
    c,
    client,
    app,
    url,
    errors,
    stopping,
    open: async (name = "test", token = TOKEN) => stack.use(await openKv(`${url}/${name}`, token)),
    post: (path, body?, headers?) =>
      app.request(path, {
        method: "POST",
        body,
        headers: {
          authorization: `Bearer ${TOKEN}`,
          "content-length": body?.length ?? "",
          ...headers,
        },
      }),
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}

/** Reads a watch until its values are as `isDone` wants them, and returns all that it has shown. */
export async function watchUntil(reader, isDone) {
  const seen = [];
  const giveUp = setTimeout(() => reader.cancel(), PATIENCE_MS);
  try {
    do {
      const { value: entries } = await reader.read();
      assert.ok(entries, `the watch ended after ${Deno.inspect(seen)}`);
      seen.push(entries.map(({ value }) => value));
    } while (!isDone(seen.at(-1)));
    return seen;
  } finally {
    clearTimeout(giveUp);
  }
}
