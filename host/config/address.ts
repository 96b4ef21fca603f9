// Hosts and ports, as they are written in `cluster.json` and on the command line.

import { isIP } from "node:net";

export const MAX_PORT = 65_535;
export const LOOPBACK = "127.0.0.1";

export interface Address {
  /** A name or an IP address, with no brackets. */
  readonly hostname: string;
  readonly port: number;
}

/** One spelling for each host, with no brackets; `undefined` if `text` is not a host. */
export function normalizeHost(text: string): string | undefined {
  const bare = text.replace(/^\[(.*)\]$/, "$1");
  if (isIP(bare) === 6) return URL.parse(`http://[${bare}]`)?.hostname.slice(1, -1);
  if (!/^[\p{L}\p{N}_-]+(\.[\p{L}\p{N}_-]+)*\.?$/u.test(text)) return undefined;
  const host = URL.parse(`http://${text}`)?.hostname;
  // A URL reads "10.1" and "7400" as IPv4 addresses, which nobody means.
  return host !== undefined && isIP(host) === 4 && host !== text ? undefined : host;
}

export function formatAddress({ hostname, port }: Address): string {
  return `${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
}

/** Reads `host:port` or `[v6]:port`. */
export function parseAddress(text: string): Address | undefined {
  const [, host = "", digits] = /^(\[.*\]|[^:]+):(\d{1,5})$/.exec(text) ?? [];
  const [hostname, port] = [normalizeHost(host), Number(digits)];
  return hostname !== undefined && port >= 1 && port <= MAX_PORT ? { hostname, port } : undefined;
}

/** Where an http or https URL leads; `undefined` for other text, or with credentials or a query. */
export function addressOfUrl(text: string): Address | undefined {
  const url = /^https?:\/\/\S+$/.test(text) ? URL.parse(text) : null;
  if (!url || url.username || url.password || url.search || url.hash) return undefined;
  return parseAddress(`${url.hostname}:${url.port || (url.protocol === "https:" ? 443 : 80)}`);
}

export function isLoopback(hostname: string): boolean {
  if (isIP(hostname) === 4) return hostname.startsWith("127.");
  return hostname === "localhost" || hostname === "::1";
}
