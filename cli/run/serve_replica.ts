// Assembles one replica from its folder: store, transport, host and client API.

import type { Hono } from "hono";
import type { ReplicaService } from "../../actors/service.ts";
import { openSqliteStore } from "../../actors/storage/sqlite_store.ts";
import { KeyValueMachine } from "../../core/store/key_value.ts";
import { committeeOf } from "../../core/committee.ts";
import type { ReplicaEvent } from "../../core/events.ts";
import { readReplicaFolder, type ReplicaFolder } from "../../host/config/replica_folder.ts";
import { type DataOptions, makeDataFolder } from "../../host/maintenance/data_folder.ts";
import { type ReplicaHost, startHost } from "../../host/replica_host.ts";
import { createApi } from "../../api/app.ts";
import { serveApi } from "../../api/server.ts";
import { openRoute } from "../../client/route.ts";
import { servedHttpTransport } from "../../net/http/served.ts";
import { TcpTransport } from "../../net/tcp/tcp_transport.ts";
import type { Transport } from "../../net/transport.ts";
import { type ApiListener, apiListener, type ApiOptions } from "./api_listener.ts";
import type { ListenAddress } from "../common/arguments.ts";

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

export interface ServeOptions extends ApiOptions, DataOptions {
  readonly peerListen?: ListenAddress;
  /** Takes the place of the folder's token. */
  readonly token?: string;
  readonly attach?: readonly Attach[];
  /** Takes the place of `serveApi`, for a listener that is to outlive the replica. */
  readonly serve?: typeof serveApi;
}

export interface ServedReplica extends AsyncDisposable {
  readonly folder: ReplicaFolder;
  readonly host: ReplicaHost;
  readonly api: Pick<ApiListener, "url" | "hostname" | "port">;
  /** Stops the replica, then its API, then the attachments. */
  close(): Promise<void>;
}

/** Starts the replica of `dir`. If any part fails to start, the others are closed again. */
export async function serveReplica(
  dir: string,
  options: ServeOptions = {},
): Promise<ServedReplica> {
  const read = await readReplicaFolder(dir);
  const folder = { ...read, token: options.token ?? read.token };
  const { cluster, self, secretKey } = folder;
  const { url, hostname, port, tls, token } = await apiListener(folder, options);

  await using parts = new AsyncDisposableStack();
  const attachments: Attachment[] = [];
  for (const attach of options.attach ?? []) {
    attachments.push(parts.adopt(await attach(folder), (attachment) => attachment.close?.()));
  }
  const link = { cluster, self, secretKey, listen: options.peerListen, openRoute };
  let transport = cluster.transport === "http" ? servedHttpTransport(link) : new TcpTransport(link);
  for (const attachment of attachments) {
    transport = attachment.wrapTransport?.(transport) ?? transport;
  }

  // The store comes before any port, so that a second process hears that the folder is taken.
  const dataDir = await makeDataFolder(dir, options);
  const store = openSqliteStore(dataDir, { committee: committeeOf(cluster), self });
  const host = await startHost({
    cluster,
    self,
    secretKey,
    store,
    transport,
    machine: new KeyValueMachine(),
    onCreate: (service) => attachments.forEach((one) => one.onCreate?.(service)),
    onEvent(event) {
      for (const attachment of attachments) attachment.onEvent?.(event);
    },
  });
  // The replica stops before its API, so that waiting callers get an answer and can try another.
  const serving = parts.use(new AsyncDisposableStack());
  parts.defer(() => host.stop());

  const extend = (app: Hono) => attachments.forEach((one) => one.extend?.(app, host));
  const tokens = { token, pageToken: folder.token };
  const app = createApi({ service: host, signer: host.signer, ...tokens, cluster, extend });
  const server = (options.serve ?? serveApi)(app, { hostname, port, tls });
  serving.defer(() => server.close());
  await server.listening;

  const running = parts.move();
  const close = () => running.disposeAsync();
  return { folder, host, api: { url, hostname, port }, close, [Symbol.asyncDispose]: close };
}
