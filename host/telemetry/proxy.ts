import process from "node:process";
import { isLoopback } from "../../net/address.ts";

/** The exporters obey the proxy variables, but a proxy's loopback is not ours. */
export function bypassProxyForLoopback(url: string): void {
  const { env } = process;
  const { hostname } = new URL(url);
  if (!(env.HTTP_PROXY || env.http_proxy || env.HTTPS_PROXY || env.https_proxy)) return;
  const host = hostname.replace(/^\[(.*)\]$/, "$1");
  if (!isLoopback(host)) return;
  const exempt = (env.no_proxy || env.NO_PROXY)?.split(",") ?? [];
  env.no_proxy = env.NO_PROXY = [...new Set([...exempt, host, hostname])].join();
}
