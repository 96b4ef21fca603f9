// What the client commands share: their flags, and the way to the cluster.

import { X509Certificate } from "node:crypto";
import { dirname, join } from "node:path";
import { type Command, Option } from "commander";
import type { Cluster } from "../../core/cluster.ts";
import { SwleError } from "../../core/errors.ts";
import { CLUSTER_FILE, clusterFilePath, readClusterFile } from "../../host/config/cluster_file.ts";
import { statIfPresent } from "../../host/config/file_error.ts";
import { NATIVE_CRYPTO } from "../../host/native_crypto.ts";
import { pinnedFetch } from "../../host/pinned_fetch.ts";
import { readKeyFile, readTokenFile, TOKEN_FILE } from "../../host/config/secret_files.ts";
import { readTextFile } from "../../host/config/text_file.ts";
import { Client } from "../../client/mod.ts";
import { duration, list } from "./arguments.ts";
import { givenToken } from "./token.ts";

const DEFAULT_WAIT_MS = 15_000;

export interface ClientFlags {
  readonly cluster?: string;
  readonly tokenFile?: string;
  readonly ca?: string;
  readonly key?: string;
  readonly via?: readonly string[];
  readonly timeout: number;
  readonly json?: boolean;
}

export interface Connection extends Disposable {
  /** The latest that the client has verified. */
  readonly cluster: Cluster;
  /** Of the file that it started from. */
  readonly path: string;
  readonly client: Client<Cluster>;
  readonly token: string | undefined;
  /** Trusts the members' certificates. */
  readonly fetch: typeof fetch;
}

/** Adds a command with the flags that every client takes. */
export function clientCommand(program: Command, name: string, waitMs = DEFAULT_WAIT_MS): Command {
  return program.command(name)
    .addOption(
      new Option("--cluster <file>", `the cluster's file (default: ./${CLUSTER_FILE})`)
        .env("SWLE_CLUSTER"),
    )
    .option(
      "--token-file <file>",
      `the API token (default: SWLE_TOKEN, or ${TOKEN_FILE} beside it)`,
    )
    .addOption(new Option("--key <file>", "sign with this key from swle keygen").env("SWLE_KEY"))
    .option("--via <url>", "also ask here for changes, if all members in the file have gone", list)
    .option("--ca <file>", "also trust this PEM certificate authority")
    .addOption(
      new Option("--timeout <duration>", "how long to wait for each answer")
        .argParser(duration()).default(waitMs, `${waitMs / 1000}s`),
    )
    .option("--json", "print the result as JSON");
}

/** Reads the files that the flags name. Nothing is sent yet. */
export async function connect(flags: ClientFlags, maxInFlight?: number): Promise<Connection> {
  if (!flags.cluster && !await statIfPresent(CLUSTER_FILE)) {
    const remedy = `give --cluster DIR/${CLUSTER_FILE}, or set SWLE_CLUSTER`;
    throw new SwleError("configuration", `there is no ${CLUSTER_FILE} here; ${remedy}`);
  }
  const path = await clusterFilePath(flags.cluster || CLUSTER_FILE);
  const cluster = await readClusterFile(path);
  const token = await givenToken(flags.tokenFile) ?? await tokenBeside(path);
  const secretKey = flags.key ? await readKeyFile(flags.key) : undefined;
  const pinned = pinnedFetch(cluster, flags.ca === undefined ? undefined : await readCa(flags.ca));
  const { fetch } = pinned;
  const options = { token, secretKey, fetch, maxInFlight, timeoutMs: flags.timeout };
  const client = new Client<Cluster>(cluster, {
    ...options,
    via: flags.via,
    onChange: pinned.update,
    crypto: NATIVE_CRYPTO,
  });
  return {
    get cluster() {
      return client.cluster;
    },
    path,
    client,
    token,
    fetch,
    [Symbol.dispose]() {
      client.close();
      pinned[Symbol.dispose]();
    },
  };
}

async function tokenBeside(clusterPath: string): Promise<string | undefined> {
  const path = join(dirname(clusterPath), TOKEN_FILE);
  try {
    return await statIfPresent(path) && await readTokenFile(path);
  } catch (error) {
    // It belongs to another user. On loopback none is needed, and elsewhere the replicas say so.
    if ((error as Error).cause instanceof Deno.errors.PermissionDenied) return undefined;
    throw error;
  }
}

async function readCa(path: string): Promise<string> {
  const pem = await readTextFile(path);
  try {
    new X509Certificate(pem);
    return pem;
  } catch {
    throw new SwleError("configuration", `${path} is not a PEM certificate; check --ca`);
  }
}
