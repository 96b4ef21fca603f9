// Where and how a replica serves its client API.

import { createPrivateKey, X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { SwleError } from "../../core/errors.ts";
import { addressOfUrl, formatAddress, isLoopback, LOOPBACK } from "../../net/address.ts";
import type { MemberRecord } from "../config/member_file.ts";
import type { ReplicaFolder } from "../config/replica_folder.ts";
import { TOKEN_FILE } from "../config/secret_files.ts";
import { readTextFile } from "../config/text_file.ts";
import { apiTls, type TlsPair } from "../../net/credentials.ts";

/** Where to listen. What is left out comes from `cluster.json`. */
export interface ListenAddress {
  readonly hostname?: string;
  readonly port?: number;
}

export interface ApiOptions {
  readonly apiListen?: ListenAddress;
  /** Demands the token on loopback too, as is right behind a proxy. */
  readonly requireToken?: boolean;
  /** Paths of the operator's own certificate chain and key, in PEM form. */
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  /** Serves plain HTTP although `cluster.json` says https, for a proxy that ends TLS. */
  readonly plainApi?: boolean;
  /** How else a token can be given, for the error that asks for one. */
  readonly tokenSource?: string;
}

export interface ApiListener {
  readonly hostname: string;
  readonly port: number;
  readonly tls?: TlsPair;
  /** What callers must present; `undefined` if nothing. */
  readonly token: string | undefined;
  readonly url: string;
}

/** Settles the listener, and opens nothing. Refuses to face a network without a token. */
export async function apiListener(
  folder: Pick<ReplicaFolder, "secretKey" | "token"> & { readonly member: MemberRecord },
  options: ApiOptions,
): Promise<ApiListener> {
  const { api, certificate } = folder.member;
  const advertised = addressOfUrl(api)!;
  const hostname = options.apiListen?.hostname ?? defaultHostname(advertised.hostname);
  const port = options.apiListen?.port ?? advertised.port;

  const needsToken = options.requireToken || !isLoopback(hostname);
  if (needsToken && folder.token === undefined) {
    throw new SwleError(
      "configuration",
      `the client API on ${formatAddress({ hostname, port })} needs a token; put the cluster's ` +
        `${TOKEN_FILE} in the replica's folder, or ${options.tokenSource ?? "set SWLE_TOKEN"}`,
    );
  }
  const isPinned = api.startsWith("https:") && !options.plainApi;
  const tls = await operatorTls(options) ??
    (isPinned ? apiTls(certificate, folder.secretKey) : undefined);
  const url = `${tls ? "https" : "http"}://${formatAddress({ hostname, port })}`;
  return { hostname, port, tls, token: needsToken ? folder.token : undefined, url };
}

/**
 * A name stands for every interface, in both families: on its own host it often resolves to
 * loopback, or to a load balancer, or not yet at all.
 */
function defaultHostname(advertised: string): string {
  if (advertised === "localhost") return LOOPBACK;
  if (isIP(advertised)) return advertised;
  try {
    Deno.listen({ hostname: "::", port: 0 }).close();
    return "::";
  } catch {
    return "0.0.0.0";
  }
}

export async function operatorTls({ tlsCert, tlsKey }: ApiOptions): Promise<TlsPair | undefined> {
  if (tlsCert === undefined && tlsKey === undefined) return undefined;
  if (tlsCert === undefined || tlsKey === undefined) {
    throw new SwleError("configuration", "--tls-cert and --tls-key go together; give both");
  }
  const [cert, key] = [await readTextFile(tlsCert), await readTextFile(tlsKey)];
  const leaf = attempt(() => new X509Certificate(cert), `${tlsCert} is not a PEM certificate`);
  const secret = attempt(() => createPrivateKey(key), `${tlsKey} is not an unencrypted PEM key`);
  if (leaf.checkPrivateKey(secret)) return { cert, key };
  throw new SwleError(
    "configuration",
    `${tlsKey} is not the key of ${tlsCert}; give a matching pair`,
  );
}

function attempt<T>(read: () => T, problem: string): T {
  try {
    return read();
  } catch {
    throw new SwleError("configuration", `${problem}; check --tls-cert and --tls-key`);
  }
}
