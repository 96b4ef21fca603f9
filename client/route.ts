// The way to one replica. Elsewhere that is the global `fetch`. Deno can also trust a member's
// certificate, and has to be kept from sending loopback calls, token and all, to a proxy.

const LOOPBACK_HOST = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/** Deno's namespace, in Deno. */
const deno = (globalThis as { Deno?: Partial<typeof Deno> }).Deno;

export interface Route {
  /** For `fetch` and `WebSocket`. Whoever opened the route closes it. */
  readonly client?: Deno.HttpClient;
  /** The proxy on the way, in words, as far as can be known. */
  readonly proxy?: string;
}

/** Trusts `authorities`, in PEM form, beside the public ones. */
export function openRoute(url: URL, authorities: readonly string[]): Route {
  const create = deno?.createHttpClient;
  if (!create) return {};
  // On HTTP/2 all calls would share one connection, which no abort can close when it dies.
  const options = { caCerts: [...authorities], http2: false };
  const proxy = proxyOf(url);
  const asGiven = (): Route => ({
    client: authorities.length > 0 ? create(options) : undefined,
    proxy: isExempt(url) ? undefined : proxy,
  });
  const mayBeProxied = proxy !== undefined || !proxyVariables(url).every(mayUse);
  if (!mayBeProxied || !LOOPBACK_HOST.test(url.hostname)) return asGiven();
  if (mayUse("NO_PROXY")) return { client: withoutProxy(url, () => create(options)) };
  // The way below knows no TLS, and a proxy at least cannot read what it passes on.
  if (url.protocol === "https:") return asGiven();
  const { hostname, port } = url;
  return { client: create({ proxy: { transport: "tcp", hostname, port: Number(port || 80) } }) };
}

/** Never prompts. */
function mayUse(variable: string): boolean {
  return deno?.permissions?.querySync?.({ name: "env", variable }).state === "granted";
}

function read(variable: string): string | undefined {
  return mayUse(variable) ? deno?.env?.get(variable) : undefined;
}

function proxyVariables({ protocol }: URL): string[] {
  return ["all_proxy", `${protocol.slice(0, -1)}_proxy`].flatMap((low) => [low.toUpperCase(), low]);
}

/** Leaves out the proxy's password. */
function proxyOf(url: URL): string | undefined {
  const variable = proxyVariables(url).find(read);
  if (variable === undefined) return undefined;
  return `the proxy ${read(variable)!.replace(/^(.*@|\w+:\/\/)|\/$/g, "")} (${variable})`;
}

/** Ranges of addresses are not worked out, so a message may name a proxy that was not used. */
function isExempt({ hostname }: URL): boolean {
  return (read("NO_PROXY") ?? read("no_proxy") ?? "").split(",").some((entry) => {
    const name = entry.trim().replace(/^\./, "");
    // Deno lets the star stand for names only.
    if (name === "*") return !/^\[|^[\d.]+$/.test(hostname);
    return hostname === `[${name}]` || `.${hostname}`.endsWith(`.${name}`);
  });
}

/** Deno has no option for this, but reads the variable whenever a client is made. */
function withoutProxy<T>({ hostname }: URL, make: () => T): T {
  const [env, before] = [deno!.env!, read("NO_PROXY")];
  env.set("NO_PROXY", hostname.replace(/[[\]]/g, ""));
  try {
    return make();
  } finally {
    if (before === undefined) env.delete("NO_PROXY");
    else env.set("NO_PROXY", before);
  }
}
