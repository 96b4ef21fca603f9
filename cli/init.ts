import { join } from "node:path";
import { type Command, InvalidArgumentError, Option } from "commander";
import {
  type Cluster,
  DEFAULT_BATCH,
  DEFAULT_BLOCK_BATCHES,
  DEFAULT_QUOTA_BYTES,
  DEFAULT_RETAIN_BLOCKS,
  DEFAULT_SNAPSHOT_BLOCKS,
  DEFAULT_TIMEOUT_MS,
  PROTOCOLS,
} from "../core/cluster.ts";
import { committeeOf } from "../core/committee.ts";
import type { ScoreChanges } from "../core/election/election.ts";
import { POLICIES } from "../core/election/policies.ts";
import { MAX_BATCH, MAX_REPLICAS, MIN_REPLICAS } from "../core/limits.ts";
import { formatSize } from "../core/sizes.ts";
import { addressOfUrl, isLoopback, MAX_PORT } from "../net/address.ts";
import { CLUSTER_FILE } from "../host/config/cluster_file.ts";
import {
  MAX_BLOCKS_SETTING,
  MAX_QUOTA_BYTES,
  MAX_TIMEOUT_MS,
  MIN_QUOTA_BYTES,
  MIN_TIMEOUT_MS,
} from "../host/config/cluster_schema.ts";
import {
  type ClusterOptions,
  createClusterOf,
  DEFAULT_BASE_PORT,
  initCluster,
  writeCluster,
} from "../host/config/create_cluster.ts";
import { readMemberFile } from "../host/config/member_file.ts";
import { replicaFolderPath } from "../host/config/replica_folder.ts";
import { TOKEN_FILE } from "../host/config/secret_files.ts";
import { duration, list, size, wholeNumber } from "./common/arguments.ts";
import { formatTable, note, oneLine, printResult } from "./common/output.ts";
import { stopSignal } from "./common/stop_signal.ts";

interface Flags extends ClusterOptions {
  readonly members?: readonly string[];
  readonly timeout: number;
  readonly quota: number;
  readonly json?: boolean;
}

export function register(program: Command): void {
  const blocks = wholeNumber(1, MAX_BLOCKS_SETTING);
  program.command("init")
    .description("create the keys, settings and databases of a new cluster")
    .argument("<dir>", "where to write cluster.json and a folder for each replica")
    .addOption(
      new Option("--members <a.json,...>", "make no keys, and list these from swle member")
        .argParser(list).conflicts(["replicas", "hosts", "basePort", "tls"]),
    )
    .option(
      "--replicas <n>",
      "how many replicas (default: the number of hosts, or 4)",
      wholeNumber(MIN_REPLICAS, MAX_REPLICAS),
    )
    .option("--hosts <a,b,...>", "a name or IP address for each replica (default: loopback)", list)
    .option(
      "--base-port <port>",
      "replica I listens for peers on port+2I and for clients on port+2I+1",
      wholeNumber(1, MAX_PORT),
      DEFAULT_BASE_PORT,
    )
    .addOption(
      new Option("--transport <kind>", "how replicas reach each other (default: tcp)")
        .choices(["tcp", "http"]),
    )
    .option("--tls", "serve the client API over TLS")
    .option("--clients <key,...>", "let only these public keys write (see swle keygen)", list)
    .addOption(
      new Option("--protocol <name>", "how blocks are voted on").choices(PROTOCOLS).default("fast"),
    )
    .addOption(new Option("--election <policy>", "who leads").choices(POLICIES).default("swle"))
    .addOption(
      new Option("--timeout <duration>", "how long a view may take")
        .argParser(duration(MIN_TIMEOUT_MS, MAX_TIMEOUT_MS))
        .default(DEFAULT_TIMEOUT_MS, `${DEFAULT_TIMEOUT_MS}ms`),
    )
    .addOption(
      new Option("--quota <size>", "most keys, values and log that the store holds")
        .argParser(size(MIN_QUOTA_BYTES, MAX_QUOTA_BYTES))
        .default(DEFAULT_QUOTA_BYTES, formatSize(DEFAULT_QUOTA_BYTES).replace(" ", "")),
    )
    .option("--batch <n>", "most operations in a batch", wholeNumber(1, MAX_BATCH), DEFAULT_BATCH)
    .option(
      "--block-batches <n>",
      "most batches in a block, under load",
      wholeNumber(1, MAX_BATCH),
      DEFAULT_BLOCK_BATCHES,
    )
    .option("--snapshot-blocks <n>", "blocks between snapshots", blocks, DEFAULT_SNAPSHOT_BLOCKS)
    .option("--retain-blocks <n>", "blocks kept for slow peers", blocks, DEFAULT_RETAIN_BLOCKS)
    .option("--window-views <n>", "how far ahead leaders are settled (default: n)", wholeNumber(1))
    .option(
      "--normalize-views <n>",
      "views between two rises of every score (default: at least 300 and 10n)",
      wholeNumber(1),
    )
    .option(
      "--score-changes <rule=amount,...>",
      "amounts in units of 1/n for enter, timeout, finalize, promote and normalize",
      scoreChanges,
    )
    .option("--json", "print the result as JSON")
    .action((dir: string, flags: Flags) => (flags.members ? initOfMembers : init)(dir, flags));
}

/** The cluster's schema checks the names of the rules. */
function scoreChanges(text: string, earlier?: Partial<ScoreChanges>): Partial<ScoreChanges> {
  const entries = list(text).map((item) => {
    const [, rule, amount] = /^(\w+)=([+-]?\d+)$/.exec(item) ?? [];
    if (rule === undefined) throw new InvalidArgumentError("Give pairs such as timeout=-32.");
    return [rule, Number(amount)];
  });
  return { ...earlier, ...Object.fromEntries(entries) };
}

function optionsOf(flags: Flags): ClusterOptions {
  return { ...flags, timeoutMs: flags.timeout, quotaBytes: flags.quota };
}

async function init(dir: string, flags: Flags): Promise<void> {
  using stop = stopSignal();
  const { cluster } = await initCluster(dir, { ...optionsOf(flags), signal: stop.signal });
  const result = {
    ...summaryOf(dir, cluster),
    replicas: cluster.replicas.map(({ id, peer, api }) => (
      { id, folder: replicaFolderPath(dir, id), peer, api }
    )),
  };
  const { maxFaulty, size } = committeeOf(cluster);
  const text = [
    `Created ${result.cluster}: ${size} replicas, of which ${maxFaulty} may fail. Start each:`,
    "",
    formatTable(result.replicas.map(({ folder, peer, api }) => [
      `  swle run ${folder}`,
      `# peers ${peer}, clients ${api}`,
    ])),
    "",
    `Then try: swle status --cluster ${result.cluster}`,
  ];
  await printResult(flags, result, text.join("\n"));
  if (isRemote(cluster)) {
    note(`Copy each folder to its host. Clients need cluster.json and ${result.tokenFile}.`);
    if (!flags.tls) note("The client API, token included, is not encrypted; --tls encrypts it.");
  }
}

async function initOfMembers(dir: string, flags: Flags): Promise<void> {
  const { members: files = [] } = flags;
  const members = await Promise.all(files.map(readMemberFile));
  const cluster = createClusterOf(members, optionsOf(flags));
  await writeCluster(dir, { cluster, secretKeys: [] });
  const replicas = cluster.replicas.map(({ id, peer, api }) => ({
    id,
    file: files[id],
    peer,
    api,
  }));
  const result = { ...summaryOf(dir, cluster), replicas };
  const { maxFaulty, size } = committeeOf(cluster);
  const text = [
    `Created ${result.cluster}: ${size} replicas, of which ${maxFaulty} may fail.`,
    "",
    formatTable(
      replicas.map((
        { id, file, peer, api },
      ) => [`  ${id}`, `${file}`, oneLine(`peers ${peer}, clients ${api}`)]),
    ),
    "",
    `Copy it and ${result.tokenFile} into each member's folder, and start: swle run FOLDER`,
  ];
  await printResult(flags, result, text.join("\n"));
  if (isRemote(cluster) && replicas.some(({ api }) => api.startsWith("http:"))) {
    note("The client API, token included, is not encrypted; an https --api encrypts it.");
  }
}

function summaryOf(dir: string, cluster: Cluster) {
  const { identity } = committeeOf(cluster);
  return { cluster: join(dir, CLUSTER_FILE), identity, tokenFile: join(dir, TOKEN_FILE) };
}

function isRemote({ replicas }: Cluster): boolean {
  return replicas.some(({ api }) => !isLoopback(addressOfUrl(api)!.hostname));
}
