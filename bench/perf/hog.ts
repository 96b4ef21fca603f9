// A greedy client. It runs as a worker, so that its own work does not count as the other's wait.

import { setTimeout as sleep } from "node:timers/promises";
import type { Cluster } from "../../core/cluster.ts";
import { MAX_REQUEST_BYTES } from "../../core/limits.ts";
import { encodeGet, encodePut, encodeReadLog } from "../../core/store/operations.ts";
import { encodeRequest } from "../../core/wire/request_format.ts";

/** The requests that it keeps open at each replica. */
const OPEN_REQUESTS = 16;
const REFUSAL_PAUSE_MS = 100;

export const HEAVIEST: Record<string, (batch: number) => Uint8Array[]> = {
  "puts of 2 MiB": () =>
    ["a", "b"].map((key) => encodePut(key, new Uint8Array(MAX_REQUEST_BYTES / 2 - 128))),
  "batches of gets of 1 MiB": (batch) => Array(batch).fill(encodeGet("large")),
  "a put and such gets": (
    batch,
  ) => [encodePut("a", "1"), ...Array(batch - 1).fill(encodeGet("large"))],
  "batches of log pages": (batch) => Array.from({ length: batch }, (_, i) => encodeReadLog(i)),
  "batches of errors": (batch) => Array(batch).fill(new Uint8Array(150)),
};

export interface Job {
  readonly kind: string;
  readonly cluster: Cluster;
  readonly anchor: number;
  readonly durationMs: number;
}

/** Returns how many requests were answered. */
async function hog({ kind, cluster, anchor, durationMs }: Job): Promise<number> {
  const operations = HEAVIEST[kind]!(cluster.consensus.batch);
  const signal = AbortSignal.timeout(durationMs);
  let served = 0;
  const call = async (api: string): Promise<boolean> => {
    const nonce = crypto.getRandomValues(new Uint8Array(16));
    const body = encodeRequest({ anchor, nonce, operations });
    const response = await fetch(`${api}/v1/requests`, { method: "POST", body, signal });
    await response.body?.pipeTo(new WritableStream());
    return response.ok;
  };
  const apis = cluster.replicas.flatMap(({ api }) => Array<string>(OPEN_REQUESTS).fill(api));
  await Promise.all(apis.map(async (api) => {
    while (!signal.aborted) {
      // A refusal may close the connection while the body is being sent.
      if (await call(api).catch(() => false)) served++;
      else await sleep(REFUSAL_PAUSE_MS);
    }
  }));
  return served;
}

if (import.meta.main) {
  const worker = self as unknown as Worker;
  worker.onmessage = async ({ data }) => worker.postMessage(await hog(data));
}
