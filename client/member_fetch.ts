import { SwleError } from "../core/errors.ts";
import { plainReason } from "./reasons.ts";
import { openRoute, type Route } from "./route.ts";
import type { ClientCluster } from "./settings.ts";

const PROXY_STATUSES = [403, 407, 502, 503, 504];

/** Shared, so that a program that makes many clients and closes none still has one pool each. */
const routes = new Map<string, Route & { users: number }>();

/**
 * A `fetch` that accepts, at each member's https API, that member's certificate and no other
 * member's, where the runtime allows it. `authority` adds a private one, in PEM form.
 */
export class MemberFetch {
  /** By the URL with which a member's routes begin. */
  readonly #certificates = new Map<string, string | undefined>();
  readonly #used = new Set<string>();

  constructor(cluster: Pick<ClientCluster, "replicas">, private readonly authority?: string) {
    this.update(cluster);
  }

  /** An address that nobody has taken over keeps its certificate: it may still tell of changes. */
  update({ replicas }: Pick<ClientCluster, "replicas">): void {
    for (const { api, certificate } of replicas) {
      this.#certificates.set(new URL(api).href.replace(/\/?$/, "/"), certificate);
    }
  }

  readonly fetch: typeof fetch = async (input, init) => {
    const url = new URL(input instanceof Request ? input.url : input);
    const { client, proxy } = this.#routeTo(url);
    if (proxy === undefined) return await fetch(input, client ? { ...init, client } : init);
    const failure = (reason: string): SwleError =>
      new SwleError("unavailable", `${reason}, through ${proxy}; add the host to NO_PROXY`);
    const response = await fetch(input, { ...init, client }).catch((error) => {
      throw init?.signal?.aborted ? error : failure(plainReason(error));
    });
    const isReplicas = response.headers.get("content-type") === "application/json";
    if (isReplicas || !PROXY_STATUSES.includes(response.status)) return response;
    await response.body?.cancel();
    throw failure(`HTTP status ${response.status}`);
  };

  close(): void {
    for (const key of this.#used) {
      const route = routes.get(key)!;
      if (--route.users > 0) continue;
      routes.delete(key);
      route.client?.close();
    }
    this.#used.clear();
  }

  #routeTo(url: URL): Route {
    const [prefix, certificate] =
      [...this.#certificates].findLast(([it]) => url.href.startsWith(it)) ?? [url.origin];
    const pems = url.protocol === "https:" ? [certificate, this.authority] : [];
    const trusted = pems.filter((pem) => typeof pem === "string");
    const key = [prefix, ...trusted].join();
    const route = routes.get(key) ?? { ...openRoute(url, trusted), users: 0 };
    if (!this.#used.has(key)) {
      this.#used.add(key);
      route.users++;
      routes.set(key, route);
    }
    return route;
  }
}
