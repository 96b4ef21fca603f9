// The routes of KV Connect. Deno's client repeats a call after a 5xx, so here that always means
// that nothing was written.

import { type Context, Hono } from "hono";
import { demand, type ErrorCode, messageOf, SwleError } from "../../core/errors.ts";
import { utf8 } from "../../core/wire/bytes.ts";
import type { Client } from "../client.ts";
import { WEB_RUNTIME } from "../runtime.ts";
import { scoped } from "../waiting.ts";
import { spaceOf } from "./entries.ts";
import { Intake } from "./intake.ts";
import { limit, MAX_NAME_BYTES } from "./limits.ts";
import { decodeRead, decodeWatch, decodeWrite, encodeRanges } from "./messages.ts";
import { metadataFor } from "./metadata.ts";
import { outcomeStream } from "./outcome.ts";
import { Reads } from "./reads.ts";
import { Watches } from "./watches.ts";
import { Writes } from "./writes.ts";

const PROBE_TIMEOUT_MS = 2000;
const PROTOBUF = "application/x-protobuf";

/** What calling again cannot mend. All else is 503, which the client takes as a cue to do that. */
const REFUSALS: Partial<Record<ErrorCode, number>> = {
  invalid: 400,
  rejected: 400,
  configuration: 400,
  unauthorized: 401,
  not_found: 404,
  too_large: 413,
};

/**
 * Hono's own class, which its package documents.
 *
 * @internal
 */
type App = Hono;

/** How a gateway serves. */
export interface KvGatewayOptions {
  /** What programs must have in `DENO_KV_ACCESS_TOKEN`. It opens every database. */
  readonly token: string;
  /** Ends the watches and turns new calls away. Writes in flight go on until the client closes. */
  readonly signal?: AbortSignal;
  /** Hears what KV Connect has no words for, such as why a write failed. By default the console. */
  onError?(error: unknown): void;
}

/**
 * A Hono app that serves Deno KV from a cluster: `Deno.openKv("http://HOST/NAME")` opens the
 * database NAME. It trusts no single replica, since `client` does not.
 */
export function kvGateway(client: Client, options: KvGatewayOptions): App {
  const { token, signal, onError = (error: unknown) => console.error(error) } = options;
  demand(/^[!-~]+$/.test(token ?? ""), "the gateway needs a token of printable ASCII, no spaces");
  const [intake, reads, writes] = [new Intake(token), new Reads(client), new Writes(client)];
  const watches = new Watches(client, reads, onError);
  const founder = client.cluster.identity ?? client.cluster.replicas[0]!.publicKey;
  signal?.addEventListener("abort", () => watches.endAll());

  const checkRunning = (): void => {
    if (signal?.aborted) throw new SwleError("stopped", "the gateway is stopping");
  };
  // One at a time, since anyone may ask for it.
  let probing: Promise<unknown> | undefined;
  const probe = (): Promise<unknown> =>
    probing ??= scoped(WEB_RUNTIME, [], PROBE_TIMEOUT_MS, (signal) => client.usage({ signal }))
      .finally(() => probing = undefined);
  /** `keep` hands over the duty to release the call's share. */
  const route =
    (serve: (call: Call, keep: () => () => void) => Promise<Response>) =>
    async (c: Context): Promise<Response> => {
      const { body, release } = await intake.admit(c.req.raw);
      let isKept = false;
      try {
        checkRunning();
        const name = c.req.param("name")!;
        limit(utf8(name).length, MAX_NAME_BYTES, "bytes in the name of a database");
        const call = { space: spaceOf(name), body, url: c.req.url, connection: connectionOf(c) };
        return await serve(call, () => (isKept = true, release));
      } finally {
        if (!isKept) release();
      }
    };

  const app = new Hono();
  app.get("/healthz", (c) => c.json({ alive: true }));
  app.get("/readyz", async (c) => {
    try {
      checkRunning();
      await probe();
      return c.json({ ready: true });
    } catch (error) {
      const message = `the gateway cannot read from the cluster: ${messageOf(error)}`;
      return c.json({ error: { code: "unavailable", message } }, 503, { "retry-after": "1" });
    }
  });
  app.post("/", () => {
    throw new SwleError("not_found", "the URL names no database; add a name, as in /my-app");
  });
  app.on(
    "POST",
    ["/:name", "/:name/"],
    route(async ({ space, body, url }) => {
      const identity = `${founder} ${space}`;
      const metadata = await metadataFor({ url: new URL(url), body, identity, token });
      // A cluster that refuses us is best told of now. One that is down may yet come back.
      await probe().catch((error) => {
        if (!REFUSALS[codeOf(error)!]) return;
        throw new SwleError("configuration", `the cluster refuses the gateway: ${error.message}`);
      });
      return answer(JSON.stringify(metadata), "application/json");
    }),
  );
  app.post(
    "/:name/snapshot_read",
    route(async ({ space, body }) => {
      const { ranges } = await reads.read(space, decodeRead(body));
      return answer(encodeRanges(ranges), PROTOBUF);
    }),
  );
  app.post(
    "/:name/atomic_write",
    route(async ({ space, body }, keep) => {
      const commit = await writes.prepare(space, decodeWrite(body));
      checkRunning();
      return answer(outcomeStream(commit, keep(), onError), PROTOBUF);
    }),
  );
  app.post(
    "/:name/watch",
    route(async ({ space, body, connection }) => {
      const frames = await watches.open(space, decodeWatch(body), connection);
      return answer(frames, "application/octet-stream");
    }),
  );
  app.notFound((c) => c.text("this serves Deno KV; give Deno.openKv the URL /NAME", 404));
  app.onError((error) => {
    const code = codeOf(error);
    if (!code) onError(error);
    const message = code ? error.message : "the gateway failed to answer; see its log";
    return answer(message, "text/plain; charset=utf-8", code ? REFUSALS[code] ?? 503 : 500);
  });
  return app;
}

interface Call {
  readonly space: string;
  readonly body: Uint8Array;
  readonly url: string;
  readonly connection: string | undefined;
}

function connectionOf(c: Context): string | undefined {
  const peer = c.env?.remoteAddr;
  return peer?.port && `${peer.hostname} ${peer.port}`;
}

function codeOf(error: unknown): ErrorCode | undefined {
  return error instanceof SwleError ? error.code : undefined;
}

function answer(body: string | Uint8Array | ReadableStream, type: string, status = 200): Response {
  const headers = {
    "content-type": type,
    // What lies between must pass each chunk on as it comes.
    "cache-control": "no-store, no-transform",
    "x-accel-buffering": "no",
  };
  return new Response(body as BodyInit, { status, headers });
}
