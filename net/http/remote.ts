import type { Member } from "../../core/cluster.ts";
import { peerUrl } from "../link/address.ts";
import { describeFailure, Refusal, STRANGER } from "../link/failure.ts";
import { HEADER, Route } from "./protocol.ts";

/** Makes the connections to a peer, which trust `authorities`, and names any proxy on the way. */
export type OpenRoute = (
  url: URL,
  authorities: readonly string[],
) => { readonly client?: Deno.HttpClient; readonly proxy?: string };

const plainRoute: OpenRoute = (_, authorities) => ({
  client: Deno.createHttpClient({ caCerts: [...authorities], http2: false }),
});

/**
 * One peer's routes, for the life of one session. It has its own pool of connections, so that a new
 * session resolves the name afresh and inherits no dead socket.
 */
export class Remote {
  readonly #base: URL;
  readonly #route: ReturnType<OpenRoute>;
  readonly #abort = new AbortController();
  #socket: WebSocket | undefined;

  constructor(member: Member, openRoute: OpenRoute = plainRoute) {
    this.#base = peerUrl(member);
    this.#route = openRoute(this.#base, [member.certificate]);
  }

  /** Posts to `path`, and returns the link header of the reply. */
  async post(
    path: string,
    { header, body }: { header?: string; body?: Uint8Array<ArrayBuffer> },
  ): Promise<string | null> {
    const response = await fetch(new URL(path, this.#base), {
      method: "POST",
      headers: header === undefined ? undefined : { [HEADER]: header },
      body,
      redirect: "manual",
      client: this.#route.client,
      signal: this.#abort.signal,
    }).catch((error) => this.#fail(describeFailure(error)));
    await response.body?.cancel();
    if (response.status === 204) return response.headers.get(HEADER);
    this.#fail(describeStatus(response.status, path));
  }

  upgrade(path: string): WebSocket {
    this.#abort.signal.throwIfAborted();
    const url = new URL(path, this.#base).href.replace(/^http/, "ws");
    return this.#socket = new WebSocket(url, { client: this.#route.client });
  }

  close(): void {
    if (this.#abort.signal.aborted) return;
    this.#abort.abort();
    this.#socket?.close();
    this.#route.client?.close();
  }

  #fail(reason: string): never {
    const { proxy } = this.#route;
    const way = proxy === undefined ? "" : `, through ${proxy}; add the host to NO_PROXY`;
    throw new Refusal("malformed", reason + way);
  }
}

function describeStatus(status: number, path: string): string {
  if (status === 401) return path === Route.hello ? STRANGER : "it has ended the session";
  if (status === 404) return "its peer URL answers 404; mount the transport under that path";
  if (status === 413) return "a proxy answers 413; let it pass bodies of 1 MB";
  if (status === 409) return "it refused a batch, which may have been altered on the way";
  return `its peer URL answers ${status}`;
}
