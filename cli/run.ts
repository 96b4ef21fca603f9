import { type Command, Option } from "commander";
import { listenAddress } from "./common/arguments.ts";
import { dashboard } from "./run/dashboard.ts";
import { eventLog } from "./run/event_log.ts";
import { printResult } from "./common/output.ts";
import {
  type Attach,
  type ServedReplica,
  type ServeOptions,
  serveReplica,
} from "./run/serve_replica.ts";
import { stopSignal } from "./common/stop_signal.ts";
import { telemetry } from "./run/telemetry/attach.ts";
import { detachLog } from "./run/telemetry/detach_log.ts";
import { Log, LOG_FORMATS, type LogOptions } from "./run/telemetry/log.ts";
import { givenToken } from "./common/token.ts";
import { within } from "./common/within.ts";

/** Leaves a margin within the 5 s that are promised. Whatever was acknowledged is on disk. */
const MAX_STOP_MS = 4000;

interface Flags extends ServeOptions {
  readonly tokenFile?: string;
  readonly json?: boolean;
  readonly logFormat?: LogOptions["format"];
}

export function register(program: Command): void {
  program.command("run")
    .description("run one replica until SIGTERM or SIGINT")
    .argument("<folder>", "the replica's folder, such as DIR/replica-0")
    .option("--data <dir>", "keep the database here, and only read the replica's folder")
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
  const replica = await serveReplica(dir, { ...flags, token, attach });
  try {
    announce(replica, flags, log);
    await Promise.race([stop.requested, replica.host.stopped]);
  } finally {
    await closeInTime(replica, log);
  }
}

function announce({ folder, api }: ServedReplica, flags: Flags, log: Log): void {
  const { cluster: { replicas, transport, consensus }, self: id } = folder;
  const { peer } = replicas[id]!;
  const message = `replica ${id} of ${replicas.length} started: peers ${peer} (${transport}), ` +
    `clients ${api.url}, election ${consensus.election}`;
  log.write({ level: "info", event: "started", message });
  // A closed or stalled standard output is no reason to stop a replica.
  printResult(flags, { id, peer, api: api.url }).catch(() => {});
}

async function closeInTime(replica: ServedReplica, log: Log): Promise<void> {
  if (await within(MAX_STOP_MS, replica.close())) return;
  const message = "stopping without waiting any longer for connections to close";
  log.write({ level: "warn", event: "stopping", message });
}
