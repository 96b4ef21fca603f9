import { encodeGet, encodeReadLog } from "../../core/store/operations.ts";
import { SwleError } from "../../core/errors.ts";
import type { Request } from "../../core/wire/request.ts";
import { MIN_OPERATION_BYTES } from "../checks/audit.ts";
import type { SimReplica } from "../replica.ts";
import type { World } from "../world.ts";
import { STORE_READS } from "./store_load.ts";

/** The pause before a refused request is tried at another replica. */
const RETRY_MS = 50;

export interface ClientOptions {
  /** Requests outstanding at once. */
  readonly inflight?: number;
  /** The operations in each. */
  readonly operations?: number;
  readonly operationBytes?: number;
  /** The time between an answer and the next request. */
  readonly pauseMs?: number;
  /** Where requests go, in turn. The correct replicas by default. */
  readonly targets?: readonly SimReplica[];
  /** `views` passed while it waited. */
  onAnswer?(request: Request, latencyMs: number, views: number): void;
}

interface Call {
  readonly request: Request;
  readonly key?: string;
  readonly isShared?: boolean;
  readonly startedMs: number;
  readonly startedView: number;
}

/**
 * A closed loop: each answer brings a new request, and each refusal a retry of the same one. On the
 * key-value store, some requests read, with a block or first without, some have an idempotency key, and some may share
 * a bundle.
 */
export class Clients {
  /** Requests that have no answer yet. */
  outstanding = 0;
  answered = 0;
  /** Requests that were answered `expired`, and so may or may not have run. */
  expired = 0;
  #isActive = false;
  #turn = 0;
  #issued = 0;

  constructor(private readonly world: World, private readonly options: ClientOptions = {}) {}

  start(): this {
    this.#isActive = true;
    while (this.outstanding < (this.options.inflight ?? 1)) this.#issue();
    return this;
  }

  /** Makes no new requests. Those outstanding carry on. */
  stop(): void {
    this.#isActive = false;
  }

  #issue(): void {
    if (!this.#isActive) return;
    const { world, options: { operations = 1, operationBytes = MIN_OPERATION_BYTES } } = this;
    const { audit, committee: { settings: { batch } } } = world;
    const kind = audit.runsStore ? this.#issued++ % 5 : 0;
    const key = kind === 1 && !world.options.listsClient ? `${audit.issued}` : undefined;
    const request = kind === 3
      ? world.request([this.#read()], { signed: false })
      : world.request(audit.operations(Math.min(operations, batch), operationBytes), { key });
    const isShared = audit.runsStore && !request.signed && this.#issued % 3 > 0;
    const call = { request, key, isShared, startedMs: world.nowMs, startedView: world.view };
    this.outstanding++;
    if (kind !== 3 || this.#issued % 3 === 1) return this.#send(call);
    this.#target().query([this.#read()], (outcome) => {
      if (outcome && !(outcome instanceof Error)) this.#end();
      else this.#send({ ...call, startedView: world.view });
    });
  }

  #read(): Uint8Array {
    const { audit, committee: { format } } = this.world;
    const reads = [encodeReadLog(0), encodeGet(audit.keyOf(this.#issued))];
    if (format === 2) reads.push(...STORE_READS);
    return reads[Math.floor(this.#issued / 5) % reads.length]!;
  }

  /** Calls that may share a request keep to one replica for a while, or they would never meet. */
  #target(isShared = false): SimReplica {
    const { targets = this.world.correct } = this.options;
    const turn = isShared ? Math.floor(this.world.nowMs / RETRY_MS) : this.#turn++;
    return targets[turn % targets.length]!;
  }

  #end(): void {
    const { pauseMs } = this.options;
    this.outstanding--;
    if (pauseMs) this.world.scheduler.after(pauseMs, () => this.#issue());
    else this.#issue();
  }

  #send(call: Call, isRetry = false): void {
    const { world, options: { onAnswer } } = this;
    const { request, key, isShared, startedMs, startedView } = call;
    this.#target(isShared && !isRetry).submit(request, (outcome) => {
      // A change may have lowered the size of a batch.
      const isOutgrown = outcome instanceof SwleError && outcome.code === "too_large" &&
        request.operationCount > world.committee.settings.batch;
      if (isOutgrown) return this.#end();
      if (outcome instanceof Error) {
        return world.scheduler.after(RETRY_MS, () => this.#send(call, true));
      }
      if (outcome.status === "expired") {
        this.expired++;
        world.audit.expired(request);
      } else {
        this.answered++;
        onAnswer?.(request, world.nowMs - startedMs, world.view - startedView);
      }
      this.#end();
    }, { idempotencyKey: key, isShared });
  }
}
