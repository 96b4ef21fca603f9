import { type Command, Option } from "commander";
import { logApiMove, logStart } from "../host/log/life_log.ts";
import { listenAddress } from "./common/arguments.ts";
import { dashboard } from "../host/serve/dashboard.ts";
import { eventLog } from "../host/log/event_log.ts";
import { RemovedError } from "../host/serve/former_member.ts";
import { printResult } from "./common/output.ts";
import {
  type Attach,
  type ServedReplica,
  type ServeOptions,
  serveReplica,
} from "../host/serve/serve_replica.ts";
import { stopSignal } from "./common/stop_signal.ts";
import { telemetry } from "../host/telemetry/attach.ts";
import { detachLog } from "./common/detach_log.ts";
import { Log, LOG_FORMATS, type LogOptions } from "../host/log/log.ts";
import { givenToken } from "./common/token.ts";
import { within } from "../host/within.ts";

/** Leaves a margin within the 5 s that are promised. Whatever was acknowledged is on disk. */
const MAX_STOP_MS = 4000;

interface Flags extends ServeOptions {
  readonly tokenFile?: string;
  readonly json?: boolean;
  readonly logFormat?: LogOptions["format"];
}

export function register(program: Command): void {
  program.command("run")
    .description("run one replica until SIGTERM, SIGINT or its removal")
    .argument("<folder>", "the replica's folder, such as DIR/replica-0")
    .option("--data <dir>", "keep the database here; the replica's folder may be read-only")
    .option("--peer-listen <host:port>", "listen for peers here instead", listenAddress)
    .option("--api-listen <host:port>", "listen for clients here instead", listenAddress)
    .option("--token-file <file>", "the API token (default: SWLE_TOKEN, or the folder's api.token)")
    .option("--require-token", "demand the token on loopback too, as behind a proxy")
    .option("--tls-cert <file>", "serve the client API with this PEM certificate chain")
    .option("--tls-key <file>", "the PEM key of --tls-cert")
    .addOption(
      new Option("--plain-api", "serve plain HTTP to a proxy that ends TLS")
        .conflicts(["tlsCert", "tlsKey"]),
    )
    .option("--json", "print the id and addresses as JSON once started")
    .addOption(
      new Option("--log-format <format>", "text by default, and json with --json")
        .choices(LOG_FORMATS),
    )
    .action(run);
}

async function run(dir: string, flags: Flags): Promise<void> {
  using stop = stopSignal();
  using log = new Log({ format: flags.logFormat ?? (flags.json ? "json" : "text") });
  detachLog(log);
  // All that watches the replica or adds routes to it is listed here.
  const attach: Attach[] = [dashboard, eventLog(log), telemetry(log)];
  const token = await givenToken(flags.tokenFile);
  const onApiMove = (url: string, error?: unknown) => logApiMove(log, url, error);
  const replica = await serveReplica(dir, { ...flags, token, attach, onApiMove }).catch((error) => {
    if (!(error instanceof RemovedError)) throw error;
    logRemoval(error.id, dir, log);
  });
  if (!replica) return;
  const { host } = replica;
  try {
    announce(replica, flags, log);
    await Promise.race([stop.requested, host.stopped]);
    if (host.role === "removed") logRemoval(host.id, dir, log);
  } finally {
    await closeInTime(replica, log);
  }
}

function announce(replica: ServedReplica, flags: Flags, log: Log): void {
  const { host: { id, role }, member: { peer }, api } = replica;
  logStart(log, replica);
  // A closed or stalled standard output is no reason to stop a replica.
  printResult(flags, { id, peer, api: api.url, role }).catch(() => {});
}

function logRemoval(id: number, dir: string, log: Log): void {
  const message = `replica ${id} was removed from the cluster, and exits; ${dir} can be deleted`;
  log.write({ level: "info", event: "removed", topic: "exit", message });
}

async function closeInTime(replica: ServedReplica, log: Log): Promise<void> {
  if (await within(MAX_STOP_MS, replica.close())) return;
  const message = "stopping without waiting any longer for connections to close";
  log.write({ level: "warn", event: "stopping", message });
}
