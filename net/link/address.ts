import type { Member } from "../../core/cluster.ts";
import { SwleError } from "../../core/errors.ts";

export interface Address {
  /** A name or an IP address, without brackets. */
  readonly hostname: string;
  readonly port: number;
}

export function tcpAddress(member: Member): Address {
  const [, ipv6, host, digits] = /^(?:\[(.+)\]|([^:/\s]+)):(\d{1,5})$/.exec(member.peer) ?? [];
  const [hostname, port] = [ipv6 ?? host, Number(digits)];
  if (hostname === undefined || port < 1 || port > 65_535) throw misshapen(member, "host:port");
  return { hostname, port };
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

export function urlAddress(url: URL): Address {
  return {
    hostname: url.hostname.replace(/^\[(.*)\]$/, "$1"),
    port: Number(url.port || (url.protocol === "https:" ? 443 : 80)),
  };
}

/** Where to listen for peers that dial `own`. No hostname means every interface. */
export function listenAddress(
  own: Address,
  listen: Partial<Address> = {},
): { hostname: string | undefined; port: number } {
  const loopback = /^(localhost|127(\.\d+){3}|::1)$/i.test(own.hostname);
  return {
    hostname: listen.hostname ?? (loopback ? own.hostname : undefined),
    port: listen.port ?? own.port,
  };
}

function misshapen({ id, peer }: Member, shape: string): SwleError {
  const message = `the peer address of replica ${id} is "${peer}"; this transport needs ${shape}`;
  return new SwleError("configuration", message);
}
