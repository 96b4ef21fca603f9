import { X509Certificate } from "node:crypto";
import { join } from "node:path";
import { toHex } from "../../core/wire/bytes.ts";
import { type Cluster, CLUSTER_VERSION, type Member } from "../../core/cluster.ts";
import { electionSettings } from "../../core/election/settings.ts";
import { SwleError } from "../../core/errors.ts";
import { addressOfUrl, formatAddress, parseAddress } from "../../net/address.ts";
import { parseClusterFields } from "./cluster_schema.ts";
import { statIfPresent } from "./file_error.ts";
import { readJsonFile } from "./json_file.ts";

export const CLUSTER_FILE = "cluster.json";

/**
 * Checks the parsed contents of `cluster.json`, and fills in the settings that it leaves out.
 * Throws a `configuration` error that names the first mistake.
 */
export function parseCluster(json: unknown): Cluster {
  refuseNewerVersion(json, CLUSTER_VERSION);
  const fields = parseClusterFields(json);
  const { timeoutMs, batch, blockBatches, snapshotBlocks, ...overrides } = fields.consensus;
  const election = electionSettings(fields.replicas.length, overrides);
  const cluster = {
    ...fields,
    consensus: { ...election, timeoutMs, batch, blockBatches, snapshotBlocks },
  };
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

export function formatCluster(cluster: Cluster): string {
  return JSON.stringify(cluster, null, 2) + "\n";
}

/** Comes before other checks, since a later format may have fields that look like mistakes. */
export function refuseNewerVersion(json: unknown, known: number): void {
  const version = (json as { version?: unknown } | null)?.version;
  if (typeof version === "number" && Number.isInteger(version) && version > known) {
    refuse(`the format is version ${version}, and this swle reads ${known}; upgrade swle`);
  }
}

/** Puts the file's name before the message of any mistake that `parse` finds. */
export function namingFile<T>(path: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof SwleError)) throw error;
    throw new SwleError("configuration", `${path}: ${error.message}`, { cause: error });
  }
}

function refuse(problem: string): never {
  throw new SwleError("configuration", problem);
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
    if (member.id !== index) {
      refuse(`${at}.id is ${member.id}; list the replicas in order of id, starting at 0`);
    }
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

/** One spelling for each endpoint. URLs may share a port, as behind a proxy, if paths differ. */
function endpointOf(text: string, isUrl: boolean, field: string): string {
  const address = isUrl ? addressOfUrl(text) : parseAddress(text);
  if (!address) {
    const form = isUrl
      ? "an http:// or https:// URL with no credentials or query"
      : "host:port, or [address]:port for IPv6";
    refuse(`${field} must be ${form}`);
  }
  if (["0.0.0.0", "::"].includes(address.hostname)) {
    refuse(`${field} must be an address that others can reach, not ${address.hostname}`);
  }
  return formatAddress(address) + (isUrl ? new URL(text).pathname.replace(/\/+$/, "") : "");
}

function checkCertificate({ certificate, publicKey }: Member, field: string): void {
  let certified: Uint8Array;
  try {
    certified = new X509Certificate(certificate).publicKey.export({ format: "der", type: "spki" });
  } catch {
    refuse(`${field} is not a PEM certificate; restore it from a copy of the file`);
  }
  if (!toHex(certified).endsWith(publicKey)) {
    refuse(`${field} is not for that replica's publicKey; restore both from a copy of the file`);
  }
}
