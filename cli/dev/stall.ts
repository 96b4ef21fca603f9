import { decodeMessage } from "../../core/wire/messages.ts";
import type { Transport } from "../../net/transport.ts";

/** The paper's Byzantine fault: while `isStalled`, everything is sent but proposals. */
export function stallable(transport: Transport, isStalled: () => boolean): Transport {
  return {
    start: (listener) => transport.start(listener),
    send(to, message) {
      if (!isStalled() || decodeMessage(message).type !== "proposal") transport.send(to, message);
    },
    close: () => transport.close(),
  };
}
