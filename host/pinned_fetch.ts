import type { Cluster } from "../core/cluster.ts";

export interface PinnedFetch extends Disposable {
  readonly fetch: typeof fetch;
}

/**
 * A `fetch` that accepts, at each member's https API, that member's certificate and no other
 * member's. Deno always trusts the public authorities too, which serves operators who bring their
 * own certificate; `authority` adds a private one, in PEM form.
 */
export function pinnedFetch({ replicas }: Cluster, authority?: string): PinnedFetch {
  const clients = new Map<string, Deno.HttpClient>();
  const members = replicas.filter(({ api }) => api.startsWith("https:"))
    .map(({ api, certificate }) => ({
      prefix: new URL(api).href.replace(/\/?$/, "/"),
      certificate,
    }));
  return {
    fetch(input, init) {
      const url = input instanceof Request ? input.url : String(input);
      const member = members.find(({ prefix }) => new URL(url).href.startsWith(prefix));
      if (!member) return fetch(input, init);
      let client = clients.get(member.prefix);
      if (!client) {
        const caCerts = authority ? [member.certificate, authority] : [member.certificate];
        clients.set(member.prefix, client = Deno.createHttpClient({ caCerts }));
      }
      return fetch(input, { ...init, client });
    },
    [Symbol.dispose]() {
      for (const client of clients.values()) client.close();
      clients.clear();
    },
  };
}
