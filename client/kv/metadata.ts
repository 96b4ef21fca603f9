// KV Connect's first exchange, which settles the version of the protocol and where to call.

import { SwleError } from "../../core/errors.ts";
import { fromUtf8, utf8 } from "../../core/wire/bytes.ts";
import { digest } from "../crypto.ts";

/** The best first. They differ only in headers that the gateway has no use for, and in `watch`. */
const VERSIONS = [3, 2, 1];
const VALID_MS = 24 * 3_600_000;

export interface Greeting {
  readonly url: URL;
  readonly body: Uint8Array;
  /** Tells this database from all others. */
  readonly identity: string;
  readonly token: string;
}

export async function metadataFor({ url, body, identity, token }: Greeting): Promise<object> {
  const offered = offeredVersions(body);
  const version = VERSIONS.find((version) => offered.includes(version));
  if (version === undefined) {
    const message = `the gateway speaks KV Connect ${VERSIONS.join(", ")}`;
    throw new SwleError("invalid", `${message}; offer one of them in supportedVersions`);
  }
  // Relative, so that it holds wherever the gateway is mounted, and behind any proxy.
  const [, name, slash] = /([^/]*)(\/?)$/.exec(url.pathname)!;
  const relative = `${slash ? ".." : "."}/${name}`;
  const endpoint = version === 1 ? new URL(relative, url).href : relative;
  return {
    version,
    databaseId: (await digest(utf8(identity)))
      .replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-8$3-8$4-$5"),
    endpoints: [{ url: endpoint, consistency: "strong" }],
    token,
    expiresAt: new Date(Date.now() + VALID_MS).toISOString(),
  };
}

function offeredVersions(body: Uint8Array): unknown[] {
  if (body.length === 0) return [1];
  try {
    return [...JSON.parse(fromUtf8(body)).supportedVersions];
  } catch {
    throw new SwleError("invalid", 'the body must be JSON such as {"supportedVersions": [3]}');
  }
}
