// The actor that speaks for a replica, so that its four keep their messages to themselves.

import type { ReplicaNode } from "../../actors/node.ts";
import type { ActorContext, ActorRef, ActorTimer } from "../../actors/runtime/actor_system.ts";
import type { Behaviour, Reply } from "../../actors/runtime/actor_system.ts";
import { DEFAULT_CAPACITY } from "../../actors/runtime/mailbox.ts";
import type { ReplicaStatus } from "../../actors/service.ts";
import type { Signatures } from "../../client/machine/types.ts";
import { typedResult } from "../../client/typed_client.ts";
import type { Cluster } from "../../core/cluster.ts";
import type { ElectionReport } from "../../core/election/election.ts";
import { SwleError } from "../../core/errors.ts";
import type { Answer } from "../../core/wire/request_format.ts";
import { encodeProposal, type Proposal } from "../change/mod.ts";
import { GREETING_MS, GREETING_POLL_MS, RequestMaker } from "../node_parts.ts";
import { checkIdempotencyKey, resultsOf } from "./answers.ts";
import type { MachineAdapter } from "./machine/adapter.ts";

/** Runs an operation, as `Replica.submit` does. */
export interface Submission<Operation, Result> {
  /** The kind of message. */
  readonly type: "submit";
  /** What to run. */
  readonly operation: Operation;
  /** Repeats with the same key and operation run once. */
  readonly idempotencyKey?: string;
  /** Gets the result, or a `SwleError`. */
  readonly reply: Reply<Result>;
}

/** The submission of any one named operation, with the result that belongs to it. */
export type SubmissionOf<Operations extends Signatures> = {
  [Name in keyof Operations]: Submission<
    { readonly type: Name } & Operations[Name]["input"],
    Operations[Name]["result"]
  >;
}[keyof Operations];

/** What any replica can be told and asked. The service must have proven who `from` is. */
export type ReplicaMessage =
  | { readonly type: "peer"; readonly from: number; readonly bytes: Uint8Array }
  | { readonly type: "link"; readonly peer: number; readonly up: boolean }
  | { readonly type: "change"; readonly proposal: Proposal; readonly reply: Reply<Cluster> }
  | { readonly type: "status"; readonly reply: Reply<ReplicaStatus> }
  | { readonly type: "election"; readonly reply: Reply<ElectionReport> };

type Call = Submission<unknown, unknown>;
type Message = ReplicaMessage | Call | { readonly type: "greeted" };

export class FrontActor implements Behaviour<Message> {
  readonly #requests = new RequestMaker();
  readonly #greetingTimer: ActorTimer;
  readonly #greetingEndsAt: number;
  /** Calls that wait for the replica to learn its peers' height. */
  readonly #held: Call[] = [];

  constructor(
    private readonly context: ActorContext<Message>,
    private readonly node: ReplicaNode,
    private readonly machine: MachineAdapter,
  ) {
    this.#greetingTimer = context.timer({ type: "greeted" });
    this.#greetingEndsAt = context.clock.now() + GREETING_MS;
  }

  receive(message: Message): void {
    const { node } = this;
    switch (message.type) {
      case "peer":
        return node.receive(message.from, message.bytes);
      case "link":
        return node.link(message.peer, message.up);
      case "status":
        return pass(node.replica, message, message.reply);
      case "election":
        return pass(node.election, { type: "report", reply: message.reply }, message.reply);
      case "change": {
        const { proposal, reply } = message;
        const bytes = attempt(() => encodeProposal(proposal));
        if (bytes instanceof Error) return reply(bytes);
        return pass(node.replica, { type: "change", bytes, reply }, reply);
      }
      case "submit":
        if (this.#held.length >= DEFAULT_CAPACITY.client) return message.reply(overloaded());
        this.#held.push(message);
        return this.#release();
      case "greeted":
        return this.#release();
    }
  }

  #release(): void {
    if (this.node.isInformed || this.context.clock.now() >= this.#greetingEndsAt) {
      for (const call of this.#held.splice(0)) {
        const error = attempt(() => this.#submit(call));
        if (error) call.reply(error);
      }
    } else if (!this.#greetingTimer.isSet) this.#greetingTimer.set(GREETING_POLL_MS);
  }

  #submit({ operation, idempotencyKey, reply }: Call): void {
    const { node, machine } = this;
    checkIdempotencyKey(idempotencyKey);
    const operations = [machine.codecs.operationCodec.encode(operation)];
    const onAnswer: Reply<Answer> = (answer) => {
      if (answer instanceof Error) return reply(answer);
      reply(attempt(() => typedResult(machine, operation, resultsOf(answer)[0]!)));
    };
    const order = (): void => {
      const request = attempt(() => this.#requests.make(node.height, operations, idempotencyKey));
      if (request instanceof Error) return reply(request);
      const submission = { request, idempotencyKey, isShared: true, reply: onAnswer };
      pass(node.ledger, { type: "submit", ...submission }, reply);
    };
    if (idempotencyKey !== undefined || !machine.readsOnly(operation)) return order();
    const onRead: Reply<Answer | undefined> = (answer) => answer ? onAnswer(answer) : order();
    pass(node.ledger, { type: "query", operations, reply: onRead }, reply);
  }
}

function pass<M>(actor: ActorRef<M>, message: NoInfer<M>, refuse: (error: Error) => void): void {
  if (!actor.tell(message, "client")) refuse(overloaded());
}

function overloaded(): SwleError {
  return new SwleError("overloaded", "a mailbox is full; try again shortly");
}

/** A caller's mistake is its answer, and must not stop the system. */
function attempt<T>(run: () => T): T | Error {
  try {
    return run();
  } catch (error) {
    return error instanceof Error ? error : new SwleError("invalid", String(error));
  }
}
