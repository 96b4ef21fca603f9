import { encodeMessage } from "../../wire/messages.ts";
import type { Request } from "../../wire/request.ts";
import { Lane } from "../bulk/lanes.ts";
import type { Context } from "../context.ts";

/** Sends a request unasked, unless a copy is on its way there or it commits before its turn. */
export function push(
  { courier, pool }: Context,
  to: number | "peers",
  { digest, bytes }: Request,
  urgent: boolean,
): void {
  courier.send(to, Lane.request, {
    key: digest,
    bytes: encodeMessage({ type: "request", bytes, urgent }),
    isWanted: () => pool.get(digest) !== undefined,
  });
}
