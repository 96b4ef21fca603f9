import { unstamp } from "../../core/wire/envelope.ts";
import { decodeMessage } from "../../core/wire/messages.ts";
import type { Transport } from "../../net/transport.ts";

/** The paper's Byzantine fault: while `isStalled`, everything is sent but proposals. */
export function stallable(transport: Transport, isStalled: () => boolean): Transport {
  return {
    start: (listener) => transport.start(listener),
    send(to, message) {
      if (!isStalled() || decodeMessage(unstamp(message).bytes).type !== "proposal") {
        transport.send(to, message);
      }
    },
    update: transport.update?.bind(transport),
    close: () => transport.close(),
  };
}
