import { demand } from "../../core/errors.ts";
import { addressOfUrl, parseAddress } from "../../net/address.ts";
import { generateIdentity } from "../../net/credentials.ts";
import { BLOCKED_PORTS } from "./blocked_ports.ts";
import { endpointOf, isUrl, type MemberRecord, parseMember } from "./member_file.ts";

/** Where a member is to be reached. */
export interface MemberOptions {
  /** For its peers: `host:port`, or a URL if the transport is HTTP. */
  readonly peer: string;
  /** The URL of its client API. */
  readonly api: string;
  /** The key of a member that moves. By default a new one is made. */
  readonly secretKey?: Uint8Array;
}

/** A key with its public record. */
export interface CreatedMember {
  /** What `createClusterOf` and `proposeChange` take. It holds no secret. */
  readonly member: MemberRecord;
  /** The 32-byte Ed25519 seed, which need never leave its server. */
  readonly secretKey: Uint8Array;
}

/** Makes a key and its public record, in memory. */
export async function createMember(options: MemberOptions): Promise<CreatedMember> {
  const { peer, api } = options;
  const hosts = [hostOf(peer, isUrl(peer), "peer"), hostOf(api, true, "api")];
  const { secretKey, publicKey, certificate } = await generateIdentity(hosts, {
    forBrowsers: api.startsWith("https:"),
    secretKey: options.secretKey,
  });
  return { member: parseMember({ publicKey, peer, api, certificate }), secretKey };
}

/** Throws a `configuration` error for a new address at which nobody could call. */
export function hostOf(address: string, isUrl: boolean, field: string): string {
  endpointOf(address, isUrl, field);
  const { hostname, port } = (isUrl ? addressOfUrl(address) : parseAddress(address))!;
  const isBlocked = isUrl && BLOCKED_PORTS.includes(port);
  demand(!isBlocked, `fetch and browsers block port ${port}; choose another for ${field}`);
  return hostname;
}
