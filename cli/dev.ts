import { join } from "node:path";
import { type Command, Option } from "commander";
import { LocalCluster } from "../bench/local_cluster.ts";
import { type Cluster, DEFAULT_BATCH, DEFAULT_TIMEOUT_MS, PROTOCOLS } from "../core/cluster.ts";
import { POLICIES } from "../core/election/policies.ts";
import { SwleError } from "../core/errors.ts";
import { MAX_BATCH, MIN_REPLICAS } from "../core/limits.ts";
import { addressOfUrl, isLoopback, MAX_PORT } from "../net/address.ts";
import { CLUSTER_FILE, readClusterFile } from "../host/config/cluster_file.ts";
import { MAX_TIMEOUT_MS, MIN_TIMEOUT_MS } from "../host/config/cluster_schema.ts";
import {
  type ClusterOptions,
  DEFAULT_BASE_PORT,
  initCluster,
} from "../host/config/create_cluster.ts";
import { statIfPresent } from "../host/config/file_error.ts";
import { duration, wholeNumber } from "./common/arguments.ts";
import { DevCluster } from "./dev/dev_cluster.ts";
import { COMMAND_HELP, obeyTerminal } from "./dev/terminal.ts";
import { note, oneLine, printResult } from "./common/output.ts";
import { stopSignal } from "./common/stop_signal.ts";
import { detachLog } from "./common/detach_log.ts";
import { Log } from "../host/log/log.ts";

/** All replicas share one thread, and their links grow as n². */
const MAX_DEV_REPLICAS = 16;

interface Flags extends ClusterOptions {
  readonly timeout?: number;
  readonly load?: boolean;
  readonly json?: boolean;
}

interface ClusterFolder {
  readonly dir: string;
  readonly cluster: Cluster;
}

export function register(program: Command): void {
  program.command("dev")
    .description("run a local cluster with a dashboard until Ctrl-C")
    .argument("[dir]", "keep the cluster here, or run the one that is here (default: temporary)")
    .option(
      "--replicas <n>",
      `how many replicas (default: ${MIN_REPLICAS})`,
      wholeNumber(MIN_REPLICAS, MAX_DEV_REPLICAS),
    )
    .option(
      "--base-port <port>",
      `the first of two ports a replica, as in swle init (default: ${DEFAULT_BASE_PORT})`,
      wholeNumber(1, MAX_PORT),
    )
    .addOption(
      new Option("--transport <kind>", "the links (default: tcp)").choices(["tcp", "http"]),
    )
    .addOption(
      new Option("--protocol <name>", "how blocks are voted on (default: fast)").choices(PROTOCOLS),
    )
    .addOption(new Option("--election <policy>", "who leads (default: swle)").choices(POLICIES))
    .option(
      "--timeout <duration>",
      `how long a view may take (default: ${DEFAULT_TIMEOUT_MS}ms)`,
      duration(MIN_TIMEOUT_MS, MAX_TIMEOUT_MS),
    )
    .option(
      "--batch <n>",
      `most operations in a batch (default: ${DEFAULT_BATCH})`,
      wholeNumber(1, MAX_BATCH),
    )
    .option("--load", "start with the gentle load on")
    .option("--json", "print the addresses as JSON once the cluster is ready")
    .addHelpText("after", `\nWhile it runs, type:\n${COMMAND_HELP}`)
    .action(dev);
}

async function dev(path: string | undefined, flags: Flags): Promise<void> {
  using stop = stopSignal();
  using log = new Log();
  detachLog(log);
  const { load, json: _, timeout, ...rest } = flags;
  const settings = timeout === undefined ? rest : { ...rest, timeoutMs: timeout };
  await using temporary = path === undefined
    ? await LocalCluster.create({ basePort: DEFAULT_BASE_PORT, ...settings })
    : undefined;
  const folder = temporary ?? await openFolder(path!, settings);
  await using cluster = new DevCluster(folder.dir, folder.cluster, (line) => note(oneLine(line)));
  await cluster.start(stop.signal).catch((error) => {
    const isPortTaken = temporary && error?.cause?.code === "EADDRINUSE";
    if (!isPortTaken) throw error;
    throw new SwleError(
      "configuration",
      `${error.message.split(";")[0]}; give another --base-port`,
    );
  });
  if (stop.signal.aborted) return;
  // A closed or stalled standard output is no reason to stop the cluster.
  announce(folder, temporary !== undefined, flags).catch(() => {});
  if (load) cluster.setLoad(true);
  await Promise.race([stop.requested, obeyTerminal(cluster)]);
}

async function openFolder(dir: string, settings: ClusterOptions): Promise<ClusterFolder> {
  const file = join(dir, CLUSTER_FILE);
  if (!await statIfPresent(file)) return { dir, ...await initCluster(dir, settings) };
  const cluster = await readClusterFile(file);
  const addresses = cluster.replicas.map(({ api }) => addressOfUrl(api)!);
  if (addresses.length > MAX_DEV_REPLICAS || !addresses.every((at) => isLoopback(at.hostname))) {
    const problem = `swle dev runs up to ${MAX_DEV_REPLICAS} replicas, all on loopback`;
    throw new SwleError("configuration", `${problem}; start those of ${file} with swle run`);
  }
  const actual: Record<string, unknown> = {
    protocol: "basic",
    ...cluster.consensus,
    transport: cluster.transport,
    replicas: addresses.length,
    basePort: addresses[0]!.port - 1,
  };
  for (const [name, value] of Object.entries(settings)) {
    if (actual[name] === value) continue;
    const problem = `the cluster in ${dir} has ${name} ${actual[name]}, not ${value}`;
    throw new SwleError("configuration", `${problem}; drop the flag, or use another folder`);
  }
  return { dir, cluster };
}

function announce(
  { dir, cluster }: ClusterFolder,
  temporary: boolean,
  flags: Flags,
): Promise<void> {
  const replicas = cluster.replicas.map(({ id, peer, api }) => ({ id, peer, api }));
  const { api } = replicas[0]!;
  const result = { dashboard: `${api}/`, cluster: join(dir, CLUSTER_FILE), temporary, replicas };
  const fate = temporary ? "is removed when they stop" : `stays in ${dir}`;
  const text = [
    `${replicas.length} replicas are running. Their data ${fate}.`,
    "",
    `Dashboard: ${result.dashboard}`,
    "",
    "From another terminal:",
    `  curl -X PUT -d world ${api}/v1/kv/hello`,
    `  curl ${api}/v1/kv/hello`,
    `  swle status --cluster ${result.cluster}`,
    "",
    "Use the dashboard's buttons, or type here (the first letter will do):",
    COMMAND_HELP,
  ];
  return printResult(flags, result, text.join("\n"));
}
