// One client sends the heaviest requests that the limits allow, while another writes.

import { setTimeout as sleep } from "node:timers/promises";
import { MAX_REQUEST_BYTES, MIB } from "../../core/limits.ts";
import { encodeGet, encodePut, encodeReadLog } from "../../core/store/operations.ts";
import { encodeRequest } from "../../core/wire/request_format.ts";
import { LocalCluster } from "../local_cluster.ts";
import { clientOf, largestMemoryMiB, median, type RunOptions, show } from "./rig.ts";

/** The requests that the greedy client keeps open at each replica. */
const OPEN_REQUESTS = 16;
const REFUSAL_PAUSE_MS = 20;

const HEAVIEST: Record<string, (batch: number) => Uint8Array[]> = {
  "puts of 2 MiB": () =>
    ["a", "b"].map((key) => encodePut(key, new Uint8Array(MAX_REQUEST_BYTES / 2 - 128))),
  "batches of gets of 1 MiB": (batch) => Array(batch).fill(encodeGet("large")),
  "a put and such gets": (
    batch,
  ) => [encodePut("a", "1"), ...Array(batch - 1).fill(encodeGet("large"))],
  "batches of log pages": (batch) => Array.from({ length: batch }, (_, i) => encodeReadLog(i)),
  "batches of errors": (batch) => Array(batch).fill(new Uint8Array(150)),
};

async function trial(make: typeof HEAVIEST[string], durationMs: number) {
  await using local = await LocalCluster.start();
  using client = clientOf(local);
  await client.put("large", new Uint8Array(MIB));
  await client.appendAll(Array(12_000).fill(new Uint8Array(20)));
  const operations = make(local.cluster.consensus.batch);
  const { height: anchor, timeouts } = await local.status(0);
  const signal = AbortSignal.timeout(durationMs);
  let served = 0;
  const hog = async (id: number): Promise<void> => {
    while (!signal.aborted) {
      const nonce = crypto.getRandomValues(new Uint8Array(16));
      const body = encodeRequest({ anchor, nonce, operations });
      const response = await local.request(id, "/v1/requests", { method: "POST", body, signal });
      await response.body?.pipeTo(new WritableStream());
      if (response.ok) served++;
      else await sleep(REFUSAL_PAUSE_MS);
    }
  };
  const hogs = local.ids.flatMap((id) => Array<number>(OPEN_REQUESTS).fill(id))
    .map(async (id) => {
      // A refusal may close the connection while the body is being sent.
      while (!signal.aborted) await hog(id).catch(() => sleep(REFUSAL_PAUSE_MS));
    });
  const latenciesMs: number[] = [];
  while (!signal.aborted) {
    const startMs = performance.now();
    await client.put("honest", "1");
    latenciesMs.push(performance.now() - startMs);
  }
  await Promise.all(hogs);
  return {
    "greedy requests/s": 1000 * served / durationMs,
    "other's median ms": median(latenciesMs),
    "other's worst ms": Math.max(...latenciesMs),
    "failed views": (await local.status(0)).timeouts - timeouts,
    "peak MiB": largestMemoryMiB(local, "VmHWM"),
  };
}

export async function greedy({ durationMs }: RunOptions): Promise<void> {
  const rows: Record<string, Record<string, number>> = {};
  for (const [name, make] of Object.entries(HEAVIEST)) rows[name] = await trial(make, durationMs);
  show(rows);
}
