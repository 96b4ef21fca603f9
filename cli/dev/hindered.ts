import type { Condition } from "../../api/dashboard/picture.ts";
import { unstamp } from "../../core/wire/envelope.ts";
import { decodeMessage } from "../../core/wire/messages.ts";
import type { Transport } from "../../net/transport.ts";

/** Many times what a view takes on one machine, and well inside the default timeout. */
const SLOW_PROPOSAL_MS = 400;

/** A stalled replica sends no proposals, as in the paper's Byzantine fault. A slowed one is late. */
export function hindered(transport: Transport, conditionNow: () => Condition): Transport {
  const timers = new Set<ReturnType<typeof setTimeout>>();
  return {
    start: (listener) => transport.start(listener),
    send(to, message) {
      const condition = conditionNow();
      if (condition === "running" || decodeMessage(unstamp(message).bytes).type !== "proposal") {
        return transport.send(to, message);
      }
      if (condition !== "slowed") return;
      const timer = setTimeout(() => {
        timers.delete(timer);
        transport.send(to, message);
      }, SLOW_PROPOSAL_MS);
      timers.add(timer);
    },
    update: transport.update?.bind(transport),
    close() {
      timers.forEach((timer) => clearTimeout(timer));
      return transport.close();
    },
  };
}
