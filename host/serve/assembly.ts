// Puts a replica together with all that watches and serves it, for `swle run` and for a service.

import { Hono } from "hono";
import type { Clock } from "../../actors/runtime/clock.ts";
import type { ReplicaService } from "../../actors/service.ts";
import type { Store } from "../../actors/storage/store.ts";
import { createApi } from "../../api/app.ts";
import { serveApi } from "../../api/server.ts";
import { openRoute } from "../../client/route.ts";
import { demand } from "../../core/errors.ts";
import type { ReplicaEvent } from "../../core/events.ts";
import type { StateMachine } from "../../core/ledger/state_machine.ts";
import { KeyValueMachine } from "../../core/store/key_value.ts";
import { servedHttpTransport } from "../../net/http/served.ts";
import type { TransportOptions } from "../../net/link/options.ts";
import { TcpTransport } from "../../net/tcp/tcp_transport.ts";
import type { Transport } from "../../net/transport.ts";
import type { MemberRecord } from "../config/member_file.ts";
import { refreshCluster, type ReplicaFolder } from "../config/replica_folder.ts";
import { type ReplicaHost, startHost } from "../replica_host.ts";
import { type ApiListener, apiListener, type ApiOptions } from "./api_listener.ts";
import type { ListenAddress } from "./api_listener.ts";
import { ApiSite } from "./api_site.ts";

/** Something that watches a replica or adds to it: a log, telemetry, the dashboard. */
export interface Attachment {
  /** Stands between the replica and its transport. */
  wrapTransport?(transport: Transport): Transport;
  /** Called before the replica's first step. */
  onCreate?(service: ReplicaService): void;
  /** Hears every event from the first. It runs inside the actors, so it must be quick. */
  onEvent?(event: ReplicaEvent): void;
  /** Adds routes behind the API's guards. Called once, when the replica has started. */
  extend?(app: Hono, host: ReplicaHost): void;
  /** Called after the replica has stopped, or has failed to start. */
  close?(): void | Promise<void>;
}

export type Attach = (folder: ReplicaFolder) => Attachment | Promise<Attachment>;

export interface SiteOptions extends ApiOptions {
  /** Takes the place of `serveApi`, for a listener that is to outlive the replica. */
  readonly serve?: typeof serveApi;
  /** Hears that a change has moved the client API to `url`, or why it cannot listen there yet. */
  onApiMove?(url: string, error?: unknown): void;
}

export interface AssemblyOptions {
  readonly identity: ReplicaFolder;
  /** Where `cluster.json` is kept up to date. */
  readonly dir?: string;
  readonly store: Store;
  /** The built-in store by default. */
  readonly machine?: StateMachine;
  readonly transport: (options: TransportOptions) => Transport;
  readonly clock?: Clock;
  readonly attach?: readonly Attach[];
  /** Without it, no port is opened for the client API. */
  readonly site?: SiteOptions;
}

export interface Assembly extends AsyncDisposable {
  readonly host: ReplicaHost;
  /** Its own addresses when it started, if anything says what they are. */
  readonly member: MemberRecord | undefined;
  readonly api: Pick<ApiListener, "url" | "hostname" | "port"> | undefined;
  /** The routes that the attachments have added. */
  readonly extras: Hono;
  /** The client API with those routes, behind a guard for this token. */
  appFor(token: string | undefined): Hono;
  /** Stops the replica, then its API, then the attachments. */
  close(): Promise<void>;
}

/** If any part fails to start, the others are closed again, and the store with them. */
export async function assemble(options: AssemblyOptions): Promise<Assembly> {
  const { identity, dir, store, machine, site: siteOptions } = options;
  const { cluster, secretKey } = identity;
  await using parts = new AsyncDisposableStack();
  using unowned = new DisposableStack();
  unowned.defer(() => store.close());
  const attachments: Attachment[] = [];
  for (const attach of options.attach ?? []) {
    attachments.push(parts.adopt(await attach(identity), (attachment) => attachment.close?.()));
  }
  unowned.move();
  const host = await startHost({
    cluster,
    secretKey,
    member: identity.member,
    store,
    clock: options.clock,
    transport: (roll) =>
      attachments.reduce(
        (transport, attachment) => attachment.wrapTransport?.(transport) ?? transport,
        options.transport(roll),
      ),
    machine: machine ?? new KeyValueMachine(),
    onCreate: (service) => attachments.forEach((one) => one.onCreate?.(service)),
    onEvent(event) {
      for (const attachment of attachments) attachment.onEvent?.(event);
    },
  });
  // The replica stops before its API, so that waiting callers get an answer and can try another.
  const serving = parts.use(new AsyncDisposableStack());
  parts.defer(() => host.stop());

  const ownRecord = () => host.cluster.replicas.find(({ id }) => id === host.id);
  const member = ownRecord() ?? identity.member;
  const extras = new Hono();
  for (const attachment of attachments) attachment.extend?.(extras, host);
  const appFor = (token: string | undefined): Hono =>
    createApi({
      service: host,
      signer: host.signer,
      cluster,
      token,
      pageToken: identity.token,
      keyValue: !machine,
      extend: (app) => app.route("/", extras),
    });
  const listenerAt = (member: MemberRecord) => apiListener({ ...identity, member }, siteOptions!);
  let site: ApiSite | undefined;
  if (siteOptions) {
    demand(member, "this key is no member's, so its API has no address; give its `member` record");
    site = serving.use(
      new ApiSite(await listenerAt(member), {
        serve: siteOptions.serve ?? serveApi,
        appFor,
        onMove: ({ url }, error) => siteOptions.onApiMove?.(url, error),
      }),
    );
    await site.open();
  }

  serving.use(atEachEpoch(host, async () => {
    const member = ownRecord();
    const { cluster, lineage } = host;
    // With a file that is ahead of its database, it would wait for a proof that nobody may have.
    if (dir !== undefined && await host.synced()) await refreshCluster(dir, { cluster, lineage });
    if (!member || !site) return;
    await listenerAt(member)
      .then((to) => site.move(to), (error) => siteOptions!.onApiMove?.(member.api, error));
  }));

  const running = parts.move();
  let closing: Promise<void> | undefined;
  const close = () => closing ??= running.disposeAsync();
  const at = site?.listener;
  const api = at && { url: at.url, hostname: at.hostname, port: at.port };
  return { host, member, api, extras, appFor, close, [Symbol.asyncDispose]: close };
}

/** The transport that the cluster names, on a port of its own. */
export function listeningTransport(roll: TransportOptions, listen?: ListenAddress): Transport {
  const link = { ...roll, listen, openRoute };
  return roll.cluster.transport === "http" ? servedHttpTransport(link) : new TcpTransport(link);
}

/** Runs `follow` now and after each change, one run at a time. Disposal waits for the last. */
function atEachEpoch(host: ReplicaHost, follow: () => Promise<void>): AsyncDisposable {
  let following = follow();
  const unsubscribe = host.subscribe(({ type }) => {
    if (type === "epoch") following = following.then(follow);
  });
  return {
    [Symbol.asyncDispose]() {
      unsubscribe();
      return following;
    },
  };
}
