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
  /** Where requests go, in turn. The correct replicas by default. */
  readonly targets?: readonly SimReplica[];
  onAnswer?(request: Request, latencyMs: number): void;
}

/** A closed loop: each answer brings a new request, and each refusal a retry of the same one. */
export class Clients {
  /** Requests that have no answer yet. */
  outstanding = 0;
  answered = 0;
  /** Requests that were answered `expired`, and so may or may not have run. */
  expired = 0;
  #isActive = false;
  #turn = 0;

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
    const { world, options: { operations = 1, operationBytes = MIN_OPERATION_BYTES } } = this;
    this.outstanding++;
    this.#send(world.request(world.audit.operations(operations, operationBytes)), world.nowMs);
  }

  #send(request: Request, startedMs: number): void {
    const { world, options: { targets = world.correct, onAnswer } } = this;
    targets[this.#turn++ % targets.length]!.submit(request, (outcome) => {
      if (outcome instanceof Error) {
        return world.scheduler.after(RETRY_MS, () => this.#send(request, startedMs));
      }
      this.outstanding--;
      if (outcome.status === "expired") this.expired++;
      else {
        this.answered++;
        onAnswer?.(request, world.nowMs - startedMs);
      }
      if (this.#isActive) this.#issue();
    });
  }
}
