// Assembles one replica from its folder: store, transport, host and client API.

import { Hono } from "hono";
import type { ReplicaService } from "../../actors/service.ts";
import { openSqliteStore } from "../../actors/storage/sqlite_store.ts";
import type { Store } from "../../actors/storage/store.ts";
import { KeyValueMachine } from "../../core/store/key_value.ts";
import { committeeOf } from "../../core/committee.ts";
import type { ReplicaEvent } from "../../core/events.ts";
import { SwleError } from "../../core/errors.ts";
import type { MemberRecord } from "../config/member_file.ts";
import {
  readReplicaFolder,
  refreshCluster,
  type ReplicaFolder,
  strangerError,
} from "../config/replica_folder.ts";
import { publicKeyOf } from "../config/secret_files.ts";
import { type DataOptions, makeDataFolder } from "../maintenance/data_folder.ts";
import { type ReplicaHost, startHost } from "../replica_host.ts";
import { createApi } from "../../api/app.ts";
import { serveApi } from "../../api/server.ts";
import { openRoute } from "../../client/route.ts";
import { servedHttpTransport } from "../../net/http/served.ts";
import { TcpTransport } from "../../net/tcp/tcp_transport.ts";
import type { TransportOptions } from "../../net/link/options.ts";
import type { Transport } from "../../net/transport.ts";
import {
  type ApiListener,
  apiListener,
  type ApiOptions,
  type ListenAddress,
} from "./api_listener.ts";
import { ApiSite } from "./api_site.ts";
import { formerMember, RemovedError } from "./former_member.ts";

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
  /** Hears that a change has moved the client API to `url`, or why it cannot listen there yet. */
  onApiMove?(url: string, error?: unknown): void;
}

export interface ServedReplica extends AsyncDisposable {
  readonly folder: ReplicaFolder;
  readonly host: ReplicaHost;
  /** Its own addresses when it started. */
  readonly member: MemberRecord;
  readonly api: Pick<ApiListener, "url" | "hostname" | "port">;
  /** Stops the replica, then its API, then the attachments. */
  close(): Promise<void>;
}

/**
 * Starts the replica of `dir`. If any part fails to start, the others are closed again. Throws a
 * `RemovedError` for a former member that cannot start, or has no need to.
 */
export async function serveReplica(
  dir: string,
  options: ServeOptions = {},
): Promise<ServedReplica> {
  const read = await readReplicaFolder(dir);
  const folder = { ...read, token: options.token ?? read.token };
  const { cluster, self, secretKey } = folder;
  const publicKey = publicKeyOf(secretKey);
  const known = cluster.replicas.find(({ id }) => id === self) ?? folder.member;
  // A mistake in the flags should show before anything is opened.
  if (known) await apiListener({ ...folder, member: known }, options);

  // The store comes before any port, so that a second process hears that the folder is taken.
  const dataDir = await makeDataFolder(dir, options);
  using unowned = new DisposableStack();
  const store = openSqliteStore(dataDir, { committee: committeeOf(cluster), self, publicKey });
  unowned.defer(() => store.close());
  const former = formerMember(folder, store, dataDir);
  const member = former ?? known;
  if (!member) throw strangerError(dir);
  try {
    const replica = await assemble(dir, { ...folder, member }, store, options);
    unowned.move();
    return replica;
  } catch (error) {
    // Its successor may have its addresses.
    const isInTheWay = error instanceof SwleError && error.code === "configuration";
    throw former && isInTheWay ? new RemovedError(former.id) : error;
  }
}

async function assemble(
  dir: string,
  folder: ReplicaFolder & { readonly member: MemberRecord },
  store: Store,
  options: ServeOptions,
): Promise<ServedReplica> {
  const { cluster, secretKey } = folder;
  await using parts = new AsyncDisposableStack();
  const attachments: Attachment[] = [];
  for (const attach of options.attach ?? []) {
    attachments.push(parts.adopt(await attach(folder), (attachment) => attachment.close?.()));
  }
  const host = await startHost({
    cluster,
    secretKey,
    member: folder.member,
    store,
    transport: (roll) =>
      attachments.reduce(
        (transport, attachment) => attachment.wrapTransport?.(transport) ?? transport,
        openTransport(roll, options.peerListen),
      ),
    machine: new KeyValueMachine(),
    onCreate: (service) => attachments.forEach((one) => one.onCreate?.(service)),
    onEvent(event) {
      for (const attachment of attachments) attachment.onEvent?.(event);
    },
  });
  // The replica stops before its API, so that waiting callers get an answer and can try another.
  const serving = parts.use(new AsyncDisposableStack());
  parts.defer(() => host.stop());

  const ownRecord = () => host.cluster.replicas.find(({ id }) => id === host.id);
  const member = ownRecord() ?? folder.member;
  const extras = new Hono();
  for (const attachment of attachments) attachment.extend?.(extras, host);
  const api = { service: host, signer: host.signer, pageToken: folder.token, cluster };
  const site = serving.use(
    new ApiSite(await apiListener({ ...folder, member }, options), {
      serve: options.serve ?? serveApi,
      appFor: (token) => createApi({ ...api, token, extend: (app) => app.route("/", extras) }),
      onMove: ({ url }, error) => options.onApiMove?.(url, error),
    }),
  );
  await site.open();

  serving.use(atEachEpoch(host, async () => {
    const member = ownRecord();
    await refreshCluster(dir, host);
    if (!member) return;
    await apiListener({ ...folder, member }, options)
      .then((listener) => site.move(listener), (error) => options.onApiMove?.(member.api, error));
  }));

  const running = parts.move();
  const close = () => running.disposeAsync();
  const { url, hostname, port } = site.listener;
  return {
    folder,
    host,
    member,
    api: { url, hostname, port },
    close,
    [Symbol.asyncDispose]: close,
  };
}

function openTransport(roll: TransportOptions, listen?: ListenAddress): Transport {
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
