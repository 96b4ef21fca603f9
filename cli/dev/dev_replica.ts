import { Hono } from "hono";
import { messageOf } from "../../core/errors.ts";
import type { ReplicaHost } from "../../host/replica_host.ts";
import { type ApiServer, type ListenOptions, serveApi } from "../../api/server.ts";
import { History } from "../../api/dashboard/history.ts";
import { observe } from "../../api/dashboard/observer.ts";
import type { Condition, Picture } from "../../api/dashboard/picture.ts";
import { type Attach, type ServedReplica, serveReplica } from "../../host/serve/serve_replica.ts";
import { telemetry } from "../../host/telemetry/attach.ts";
import { Log } from "../../host/log/log.ts";
import { hindered } from "./hindered.ts";

export interface DevReplicaOptions {
  readonly id: number;
  readonly dir: string;
  /** Adds routes to its API, at each start. */
  readonly extend: (app: Hono) => void;
  readonly onFailure: (message: string) => void;
}

/**
 * A replica in this process that can be stopped and started again. Its client port outlives a
 * crash, so that the page still has its controls; the API there then answers `stopped`.
 */
export class DevReplica {
  #served: ServedReplica | undefined;
  #condition: Condition = "running";
  #app = new Hono();
  #server: ApiServer | undefined;
  #picture: () => Promise<Picture> = () => Promise.reject(new Error("the replica never started"));

  constructor(private readonly options: DevReplicaOptions) {}

  get id(): number {
    return this.options.id;
  }

  get condition(): Condition {
    return this.#served ? this.#condition : "crashed";
  }

  get host(): ReplicaHost | undefined {
    return this.#served?.host;
  }

  /** What it sees, or saw last before it was crashed. */
  picture(): Promise<Picture> {
    return this.#picture();
  }

  /** One change must end before the next begins. */
  async become(condition: Condition): Promise<void> {
    if (condition === "crashed") return await this.#stop();
    this.#condition = condition;
    if (this.#served) return;
    const served = await serveReplica(this.options.dir, {
      attach: [this.#attach, telemetry(new Log({ namesReplica: true }))],
      serve: (app, options) => this.#serve(app, options),
    });
    this.#served = served;
    const end = (how: string) => {
      if (this.#served !== served) return;
      this.#served = undefined;
      this.options.onFailure(`replica ${this.id} ${how}`);
      served.close().catch(() => {});
    };
    // It stops by itself, and in good order, only once a change has removed it.
    served.host.stopped.then(
      () => end("was removed"),
      (error) => end(`failed: ${messageOf(error)}`),
    );
  }

  async close(): Promise<void> {
    await this.#stop().finally(() => this.#server?.close());
  }

  async #stop(): Promise<void> {
    const served = this.#served;
    if (!served) return;
    const last = this.#picture();
    this.#picture = () => last;
    await last.catch(() => {});
    this.#served = undefined;
    await served.close();
  }

  readonly #attach: Attach = () => {
    let history: History;
    return {
      wrapTransport: (transport) => hindered(transport, () => this.#condition),
      onCreate: ({ committee }) => history = new History(committee),
      onEvent: (event) => history.record(event),
      extend: (app, host) => {
        this.#picture = observe(host, history);
        this.options.extend(app);
      },
    };
  };

  #serve(app: Hono, options: ListenOptions): ApiServer {
    this.#app = app;
    this.#server ??= serveApi(new Hono().notFound((c) => this.#app.fetch(c.req.raw)), options);
    return { ...this.#server, close: () => Promise.resolve() };
  }
}
