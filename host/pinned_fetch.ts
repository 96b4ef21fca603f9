import type { Cluster } from "../core/cluster.ts";
import { MemberFetch } from "../client/member_fetch.ts";

export interface PinnedFetch extends Disposable {
  readonly fetch: typeof fetch;
  /** Pins the members of a later epoch. A client that is given `fetch` takes this as `onChange`. */
  readonly update: (cluster: Pick<Cluster, "replicas">) => void;
}

/**
 * The client's own `fetch`, for other calls to the members. Deno always trusts the public
 * authorities too, which serves operators who bring their own certificate; `authority` adds a
 * private one, in PEM form.
 */
export function pinnedFetch(cluster: Cluster, authority?: string): PinnedFetch {
  const members = new MemberFetch(cluster, authority);
  return {
    fetch: members.fetch,
    update: (later) => members.update(later),
    [Symbol.dispose]: () => members.close(),
  };
}
