import { join } from "node:path";
import { type Cluster, CLUSTER_VERSION } from "../../core/cluster.ts";
import { electionSettings } from "../../core/election/settings.ts";
import { SwleError } from "../../core/errors.ts";
import { parseClusterFields } from "./cluster_schema.ts";
import { statIfPresent } from "./file_error.ts";
import { namingFile, readJsonFile, refuseNewerVersion } from "./json_file.ts";
import { checkCertificate, endpointOf } from "./member_file.ts";

export const CLUSTER_FILE = "cluster.json";

/**
 * Checks the parsed contents of `cluster.json`, and fills in the settings that it leaves out.
 * Throws a `configuration` error that names the first mistake.
 */
export function parseCluster(json: unknown): Cluster {
  refuseNewerVersion(json, CLUSTER_VERSION);
  const fields = parseClusterFields(json);
  const { protocol, quotaBytes, machineVersion, ...common } = fields.consensus;
  const { timeoutMs, batch, blockBatches, snapshotBlocks, ...overrides } = common;
  const election = electionSettings(fields.replicas.length, overrides);
  const sizes = { timeoutMs, batch, blockBatches, snapshotBlocks };
  const machine = { ...quotaBytes && { quotaBytes }, ...machineVersion && { machineVersion } };
  const consensus = { ...protocol && { protocol }, ...election, ...sizes, ...machine };
  const cluster = { ...fields, consensus };
  if (cluster.version === 1) checkFormat1(cluster);
  else checkFormat2(cluster);
  checkMembers(cluster);
  return cluster;
}

/** Reads and checks a `cluster.json`. `path` is the file, or the folder that holds it. */
export async function readClusterFile(path: string): Promise<Cluster> {
  const file = await clusterFilePath(path);
  const json = await readJsonFile(file, "give the path of a cluster.json made by swle init");
  return namingFile(file, () => parseCluster(json));
}

export async function clusterFilePath(path: string): Promise<string> {
  return (await statIfPresent(path))?.isDirectory ? join(path, CLUSTER_FILE) : path;
}

/** Equal clusters give equal text, however they were put together. */
export function formatCluster(cluster: Cluster): string {
  return JSON.stringify(parseCluster(cluster), null, 2) + "\n";
}

function refuse(problem: string): never {
  throw new SwleError("configuration", problem);
}

function checkFormat1(cluster: Cluster): void {
  const remedy = "a cluster gets to version 2 by swle change propose --upgrade";
  if (cluster.epoch !== 0) refuse(`epoch must be 0, not ${cluster.epoch}, in version 1`);
  for (const name of ["protocol", "quotaBytes", "machineVersion"] as const) {
    if (cluster.consensus[name]) refuse(`version 1 has no consensus.${name}; ${remedy}`);
  }
  for (const field of ["identity", "history", "start", "nextId"] as const) {
    if (cluster[field] !== undefined) refuse(`version 1 has no ${field}; ${remedy}`);
  }
  for (const [index, { id }] of cluster.replicas.entries()) {
    if (id === index) continue;
    refuse(`replicas[${index}].id is ${id}; list the replicas in order of id, starting at 0`);
  }
}

function checkFormat2({ consensus, identity, epoch, start, nextId, replicas }: Cluster): void {
  const remedy = "restore the file from a copy";
  if (!consensus.protocol) {
    refuse(`consensus.protocol is missing, which version 2 needs; ${remedy}`);
  }
  if (epoch === 0 && start) refuse(`epoch 0 has no start; ${remedy}`);
  if (epoch > 0 && !(start && identity)) {
    refuse(`epoch ${epoch} needs its start and the identity, which swle change writes; ${remedy}`);
  }
  let last = -1;
  for (const [index, { id }] of replicas.entries()) {
    if (id <= last) refuse(`replicas[${index}].id is ${id}; list the replicas in order of id`);
    last = id;
  }
  if (nextId !== undefined && nextId <= last) {
    refuse(`nextId is ${nextId}, and must be above every id; ${remedy}`);
  }
}

function checkMembers({ replicas, clients, transport }: Cluster): void {
  const owners = new Map<string, string>();
  const claim = (value: string, field: string, what: string) => {
    const owner = owners.get(value);
    if (owner) refuse(`${owner} and ${field} are the same ${what}; each needs its own`);
    owners.set(value, field);
  };
  for (const [index, member] of replicas.entries()) {
    const at = `replicas[${index}]`;
    claim(member.publicKey, `${at}.publicKey`, "key");
    for (const field of ["peer", "api"] as const) {
      const isUrl = field === "api" || transport === "http";
      const endpoint = endpointOf(member[field], isUrl, `${at}.${field}`);
      claim(endpoint, `${at}.${field}`, `address, ${endpoint}`);
    }
    checkCertificate(member, `${at}.certificate`);
  }
  clients.forEach((key, index) => claim(key, `clients[${index}]`, "key"));
}
