// Scripted replicas for a client on a virtual clock. Nothing here leaves the microtask queue.

import { Client } from "../../client/mod.ts";
import { identityPreimage } from "../../core/cluster.ts";
import { utf8, Writer } from "../../core/wire/bytes.ts";
import { sha256 } from "../../core/wire/hash.ts";
import { encodeAnswer, encodeReceipt, receiptStatement } from "../../core/wire/receipt.ts";
import { parseRequest } from "../../core/wire/request.ts";
import { writeResult } from "../../core/wire/request_format.ts";
import { ed25519Signer } from "../../core/wire/signer.ts";
import { createCluster } from "../../host/config/create_cluster.ts";
import { NATIVE_CRYPTO } from "../../host/native_crypto.ts";

const { cluster, secretKeys } = await createCluster({});
const signers = secretKeys.map((secretKey) => ed25519Signer(cluster, secretKey));
const domain = { identity: sha256(identityPreimage(cluster)), epoch: cluster.epoch };
const results = new Writer().uint(1);
writeResult(results, utf8("1"));
const answer = encodeAnswer({ status: "done", height: 1, view: 1, results: results.finish() });

function honest({ id, path, body }) {
  if (!path.startsWith("/v1/requests")) return Response.json({ height: 1, ready: true });
  const request = body ? parseRequest(body).id : path.slice(-64);
  const statement = receiptStatement(domain, request, sha256(answer));
  const signature = signers[id].sign(statement);
  return new Response(encodeReceipt({ answer, signature }));
}

/** `serve(call, honest)` gives the response to each call, or nothing for silence. */
export function virtualCluster(serve = (call, honest) => honest(call), options = {}) {
  const timers = new Set();
  const calls = [];
  let nowMs = 0;
  let draws = 0;
  const runtime = {
    nowMs: () => nowMs,
    wallClockMs: () => nowMs,
    after(delayMs, action) {
      const timer = { atMs: nowMs + delayMs, action };
      timers.add(timer);
      return () => timers.delete(timer);
    },
    random: () => ++draws * 0.618 % 1,
    randomBytes: (length) => new Uint8Array(length).fill(++draws),
    keyOf: () => ({ publicKey: cluster.replicas[0].publicKey, sign: signers[0].sign }),
  };
  const fetch = (url, { signal, body }) =>
    new Promise((resolve, reject) => {
      signal.throwIfAborted();
      signal.addEventListener("abort", () => reject(signal.reason));
      const id = cluster.replicas.findIndex(({ api }) => url.startsWith(api));
      calls.push({ id, path: new URL(url).pathname, body, atMs: nowMs, signal });
      const response = serve(calls.at(-1), honest);
      if (response) response.then?.(resolve, reject) ?? resolve(response);
    });
  return {
    client: new Client(cluster, { fetch, runtime, crypto: NATIVE_CRYPTO, ...options }),
    runtime,
    calls,
    /** Moves the clock from timer to timer until `promise` settles. */
    async run(promise) {
      let settled = false;
      promise.catch(() => {}).then(() => settled = true);
      while (true) {
        for (let i = 0; i < 300; i++) await undefined;
        if (settled) return promise;
        const next = [...timers].reduce((a, b) => b.atMs < a.atMs ? b : a);
        timers.delete(next);
        nowMs = next.atMs;
        next.action();
      }
    },
  };
}
