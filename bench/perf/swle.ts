// A local cluster as the subject of a benchmark.

import { randomBytes } from "node:crypto";
import { DEFAULT_VALUE_BYTES, runLoad } from "../load.ts";
import type { LocalCluster } from "../local_cluster.ts";
import { LeanHttp } from "./lean_http.ts";
import { clientOf } from "./rig.ts";
import { CALL_KEYS, callDriver, type Calls, type Clients, type System } from "./workloads.ts";

/** The replica that single calls go to. Leaders rotate, so none is better placed. */
export const ASKED_REPLICA = 0;

export function swleSystem(local: LocalCluster): System {
  return {
    get pids() {
      return local.running.map((id) => local.process(id).pid);
    },
    async driver(workload, clients) {
      if (workload.kind === "get") {
        using client = clientOf(local);
        await client.putAll(CALL_KEYS.map((key) => [key, randomBytes(DEFAULT_VALUE_BYTES)]));
      }
      if (workload.kind !== "batch") {
        return httpDriver(local.member(ASKED_REPLICA).api, workload, clients);
      }
      const client = clientOf(local);
      const { batch } = local.cluster.consensus;
      return {
        run: (durationMs) => runLoad(client, { ...workload, batch, durationMs }),
        [Symbol.dispose]: () => client.close(),
      };
    },
  };
}

function httpDriver(api: string, calls: Calls, clients: Clients) {
  const isKeyed = calls.kind === "keyed put";
  const method = calls.kind === "get" ? "GET" : "PUT";
  const body = method === "PUT" ? new Uint8Array(randomBytes(DEFAULT_VALUE_BYTES)) : undefined;
  if (clients === "lean") {
    const http = new LeanHttp(Number(new URL(api).port));
    const headers = () => isKeyed ? `idempotency-key: ${crypto.randomUUID()}\r\n` : "";
    const call = (key: string) => http.call(method, `/v1/kv/${key}`, headers(), body);
    return callDriver(calls, call, () => http[Symbol.dispose]());
  }
  const client = Deno.createHttpClient({});
  return callDriver(calls, async (key) => {
    const headers = isKeyed ? { "idempotency-key": crypto.randomUUID() } : undefined;
    const response = await fetch(`${api}/v1/kv/${key}`, { method, headers, body, client });
    if (response.ok) return await response.bytes();
    throw new Error(`the server answered ${response.status}: ${(await response.text()).trim()}`);
  }, () => client.close());
}
