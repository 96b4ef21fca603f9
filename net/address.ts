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
  const bare = unbracket(text);
  if (isIP(bare) === 6) return URL.parse(`http://[${bare}]`)?.hostname.slice(1, -1);
  if (!/^[\p{L}\p{N}_-]+(\.[\p{L}\p{N}_-]+)*\.?$/u.test(text)) return undefined;
  const host = URL.parse(`http://${text}`)?.hostname;
  // A URL reads "10.1" and "7400" as IPv4 addresses, which nobody means.
  return host !== undefined && isIP(host) === 4 && host !== text ? undefined : host;
}

export function formatAddress({ hostname, port }: Address): string {
  return `${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
}

/** Takes `host:port` or `[v6]:port` apart, and leaves the host as it is written. */
export function splitAddress(text: string): Address | undefined {
  const [, bracketed, bare, digits] = /^(?:\[(.+)\]|([^:/\s]+)):(\d{1,5})$/.exec(text) ?? [];
  const [hostname, port] = [bracketed ?? bare, Number(digits)];
  return hostname !== undefined && port >= 1 && port <= MAX_PORT ? { hostname, port } : undefined;
}

/** The same for a host that must be well formed, which gets its one spelling. */
export function parseAddress(text: string): Address | undefined {
  const port = splitAddress(text)?.port;
  const hostname = normalizeHost(text.slice(0, text.lastIndexOf(":")));
  return hostname !== undefined && port !== undefined ? { hostname, port } : undefined;
}

export function urlAddress(url: URL): Address {
  return {
    hostname: unbracket(url.hostname),
    port: Number(url.port || (url.protocol === "https:" ? 443 : 80)),
  };
}

/** Where an http or https URL leads; `undefined` for other text, or with credentials or a query. */
export function addressOfUrl(text: string): Address | undefined {
  const url = /^https?:\/\/\S+$/.test(text) ? URL.parse(text) : null;
  if (!url || url.username || url.password || url.search || url.hash) return undefined;
  return parseAddress(formatAddress(urlAddress(url)));
}

export function isLoopback(hostname: string): boolean {
  return /^(localhost|127(\.\d+){3}|::1)$/i.test(hostname);
}

export function unbracket(host: string): string {
  return host.replace(/^\[(.*)\]$/, "$1");
}
