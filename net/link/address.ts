import type { Member } from "../../core/cluster.ts";
import { SwleError } from "../../core/errors.ts";
import { type Address, isLoopback, splitAddress } from "../address.ts";

export function tcpAddress(member: Member): Address {
  const address = splitAddress(member.peer);
  if (!address) throw misshapen(member, "host:port");
  return address;
}

/** The member's peer URL, ending in a slash so that routes resolve beneath it. */
export function peerUrl(member: Member): URL {
  const url = URL.parse(member.peer);
  if (url === null || !/^https?:$/.test(url.protocol)) {
    throw misshapen(member, "an http:// or https:// URL");
  }
  if (!url.pathname.endsWith("/")) url.pathname += "/";
  return url;
}

/** Where to listen for peers that dial `own`. No hostname means every interface. */
export function listenAddress(
  own: Address,
  listen: Partial<Address> = {},
): { hostname: string | undefined; port: number } {
  return {
    hostname: listen.hostname ?? (isLoopback(own.hostname) ? own.hostname : undefined),
    port: listen.port ?? own.port,
  };
}

function misshapen({ id, peer }: Member, shape: string): SwleError {
  const message = `the peer address of replica ${id} is "${peer}"; this transport needs ${shape}`;
  return new SwleError("configuration", message);
}
