import { setInterval } from "node:timers/promises";
import { type Command, Option } from "commander";
import { tryAddress } from "../api/server.ts";
import { clientKeyOf } from "../client/crypto.ts";
import { kvGateway } from "../client/kv/gateway.ts";
import { DEFAULT_CLIENT_TIMEOUT_MS } from "../client/settings.ts";
import { demand, messageOf, SwleError } from "../core/errors.ts";
import { readKeyFile, TOKEN_FILE } from "../host/config/secret_files.ts";
import { Log, LOG_FORMATS, type LogOptions } from "../host/log/log.ts";
import { type ListenAddress, operatorTls } from "../host/serve/api_listener.ts";
import { within } from "../host/within.ts";
import { formatAddress, isLoopback, LOOPBACK } from "../net/address.ts";
import { listenAddress } from "./common/arguments.ts";
import { clientCommand, type ClientFlags, connect, type Connection } from "./common/connection.ts";
import { detachLog } from "./common/detach_log.ts";
import { printResult } from "./common/output.ts";
import { stopSignal } from "./common/stop_signal.ts";
import { Server } from "./gateway/server.ts";

const DEFAULT_PORT = 4512;
/** For the writes in flight, and then for the word that the rest failed: under 5 s in all. */
const DRAIN_MS = 3500;
const LAST_WORDS_MS = 500;
/** An idle gateway must hear of new members before all those that it knows have gone. */
const REFRESH_MS = 5000;

interface Flags extends ClientFlags {
  readonly listen?: ListenAddress;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  readonly logFormat?: LogOptions["format"];
}

export function register(program: Command): void {
  clientCommand(program, "gateway", DEFAULT_CLIENT_TIMEOUT_MS)
    .description("serve Deno KV from the cluster, until SIGTERM or SIGINT")
    .option(
      "--listen <host:port>",
      `where to listen (default: ${LOOPBACK}:${DEFAULT_PORT})`,
      listenAddress,
    )
    .option("--tls-cert <file>", "serve HTTPS with this PEM certificate chain")
    .option("--tls-key <file>", "the PEM key of --tls-cert")
    .addOption(
      new Option("--log-format <format>", "text by default, and json with --json")
        .choices(LOG_FORMATS),
    )
    .action(run);
}

async function run(flags: Flags): Promise<void> {
  using stop = stopSignal();
  using connection = await connect(flags);
  const { client, token } = connection;
  demand(
    token,
    `the gateway needs the cluster's token; put ${TOKEN_FILE} beside ${connection.path}, ` +
      "or set SWLE_TOKEN",
  );
  await checkFormat(connection);
  await checkKey(connection, flags.key);
  const tls = await operatorTls(flags);
  const { hostname = LOOPBACK, port = DEFAULT_PORT } = flags.listen ?? {};
  tryAddress({ hostname, port }, "Deno KV");

  using log = new Log({ format: flags.logFormat ?? (flags.json ? "json" : "text") });
  detachLog(log);
  const onError = (error: unknown): void => {
    const topic = error instanceof SwleError ? error.code : "internal";
    log.write({ level: "warn", event: "failed", topic, message: messageOf(error) });
  };
  const app = kvGateway(client, { token, signal: stop.signal, onError });
  const server = new Server(app.fetch, { hostname, port, tls, onError });

  const url = `${tls ? "https" : "http"}://${formatAddress({ hostname, port })}`;
  const message = `serving Deno KV at ${url}/NAME; put the cluster's token in DENO_KV_ACCESS_TOKEN`;
  log.write({ level: "info", event: "started", message });
  if (!tls && !isLoopback(hostname)) {
    const message = "the token and all data cross the network in the clear; " +
      "give --tls-cert and --tls-key, or listen on loopback";
    log.write({ level: "warn", event: "plain", message });
  }
  printResult(flags, { url }).catch(() => {});

  await followChanges(connection, log, stop.signal);
  await within(DRAIN_MS, server.close());
  client.close();
  await within(LAST_WORDS_MS, server.close());
}

/** The file may be from before the upgrade. */
async function checkFormat({ client }: Connection): Promise<void> {
  if (!client.cluster.consensus.protocol) await client.refresh().catch(() => {});
  demand(
    client.cluster.consensus.protocol,
    "Deno KV needs a cluster of format 2, and this has format 1; " +
      "upgrade it with swle change propose --upgrade",
  );
}

async function checkKey({ cluster: { clients }, path }: Connection, file?: string): Promise<void> {
  if (clients.length === 0) return;
  demand(file, `only the clients that ${path} lists may write; give the key of one with --key`);
  const publicKey = (await clientKeyOf(await readKeyFile(file))).publicKey;
  demand(
    clients.includes(publicKey),
    `${path} does not list the key in ${file}; add ${publicKey} to its clients, at every replica too`,
  );
}

/** Returns when `signal` aborts. */
async function followChanges(connection: Connection, log: Log, signal: AbortSignal): Promise<void> {
  const { client, path } = connection;
  let { epoch } = client.cluster;
  try {
    for await (const _ of setInterval(REFRESH_MS, undefined, { signal })) {
      await client.refresh({ signal }).catch(() => {});
      if (client.cluster.epoch === epoch) continue;
      ({ epoch } = client.cluster);
      const message = `following the cluster into epoch ${epoch}; ` +
        `renew ${path} before all the members in it have gone`;
      log.write({ level: "info", event: "epoch", message, fields: { epoch } });
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  }
}
