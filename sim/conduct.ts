import type { Ballot } from "../core/election/election.ts";
import type { ReplicaEvent } from "../core/events.ts";
import type { Message } from "../core/wire/messages.ts";

/**
 * How a faulty replica departs from the protocol. It runs a real node, and stands between that node
 * and the network, so that correct replicas learn of it through messages alone.
 */
export interface Conduct {
  /** Whether to keep back what the node wants to send. It may send other things in its place. */
  withholds?(to: number, message: Message): boolean;
  /** Whether to hide an incoming message from the node. */
  ignores?(from: number, message: Message): boolean;
  /** Hears the node's events, from inside its actors. */
  onEvent?(event: ReplicaEvent): void;
  /** The ballot that the node casts in place of its honest one. */
  ballot?(view: number, honest: Ballot): Ballot;
}

/** `second` gets the messages that `first` lets pass. */
export function layer(first: Conduct, second: Conduct): Conduct {
  return {
    withholds: (to, message) =>
      Boolean(first.withholds?.(to, message) || second.withholds?.(to, message)),
    ignores: (from, message) =>
      Boolean(first.ignores?.(from, message) || second.ignores?.(from, message)),
    onEvent: (event) => [first, second].forEach((each) => each.onEvent?.(event)),
    ballot: (view, honest) =>
      first.ballot?.(view, honest) ?? second.ballot?.(view, honest) ?? honest,
  };
}
