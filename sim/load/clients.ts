import { encodeGet, encodeReadLog } from "../../core/store/operations.ts";
import type { Request } from "../../core/wire/request.ts";
import { MIN_OPERATION_BYTES } from "../checks/audit.ts";
import type { SimReplica } from "../replica.ts";
import type { World } from "../world.ts";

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
  readonly startedMs: number;
  readonly startedView: number;
}

/**
 * A closed loop: each answer brings a new request, and each refusal a retry of the same one. On the
 * key-value store, some requests read and some have an idempotency key.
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
    const { audit } = world;
    const kind = audit.runsStore ? this.#issued++ % 5 : 0;
    const key = kind === 1 && !world.options.listsClient ? `${audit.issued}` : undefined;
    const read = () => this.#issued % 2 ? encodeGet(audit.keyOf(this.#issued)) : encodeReadLog(0);
    const request = kind === 3
      ? world.request([read()], { signed: false })
      : world.request(audit.operations(operations, operationBytes), { key });
    this.outstanding++;
    this.#send({ request, key, startedMs: world.nowMs, startedView: world.view });
  }

  #send(call: Call): void {
    const { world, options: { targets = world.correct, pauseMs, onAnswer } } = this;
    const { request, key, startedMs, startedView } = call;
    targets[this.#turn++ % targets.length]!.submit(request, (outcome) => {
      if (outcome instanceof Error) return world.scheduler.after(RETRY_MS, () => this.#send(call));
      this.outstanding--;
      if (outcome.status === "expired") {
        this.expired++;
        world.audit.expired(request);
      } else {
        this.answered++;
        onAnswer?.(request, world.nowMs - startedMs, world.view - startedView);
      }
      if (pauseMs) world.scheduler.after(pauseMs, () => this.#issue());
      else this.#issue();
    }, { idempotencyKey: key });
  }
}
