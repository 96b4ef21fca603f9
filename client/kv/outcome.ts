// The answer to a write.
//
// Deno's client repeats a call whose connection breaks before the status has come, with nothing to
// tell it from a new one. So the 200 goes first, and the write to the cluster after it. Whatever
// happens then, the death of this process included, the caller gets the outcome or an error, and
// repeats nothing. The price is that such an error can give no reason.

import { messageOf, SwleError } from "../../core/errors.ts";
import { encodeOutcome, type WriteOutcome } from "./messages.ts";
import type { Commit } from "./writes.ts";

/** No server tells when a chunk has left. `Deno.serve` needs two turns of the event loop. */
const FLUSH_TURNS = 4;

/**
 * Opens with the status "failed", and commits when the server asks for more. In protobuf the last
 * of a field counts, so the outcome replaces that. `release` is called once, however it ends.
 */
export function outcomeStream(
  commit: Commit,
  release: () => void,
  onError: (error: unknown) => void,
): ReadableStream<Uint8Array> {
  let [isBegun, isCancelled] = [false, false];
  const explain = (cause: unknown): WriteOutcome => {
    const error = cause instanceof SwleError
      ? cause
      : new SwleError("unavailable", messageOf(cause));
    const isKnown = isNotDone(error);
    const what = isKnown ? "a write was refused" : "the outcome of a write is unknown";
    onError(new SwleError(error.code, `${what}: ${error.message}`, { cause }));
    return { status: isKnown ? "disabled" : "failed" };
  };
  return new ReadableStream({
    start: (controller) => controller.enqueue(encodeOutcome({ status: "failed" })),
    async pull(controller) {
      isBegun = true;
      await flushed();
      // A caller that has gone may have missed the 200, and be sending the write again.
      if (isCancelled) return release();
      const outcome = await commit().catch(explain).finally(release);
      if (isCancelled) return;
      controller.enqueue(encodeOutcome(outcome));
      controller.close();
    },
    cancel() {
      isCancelled = true;
      if (!isBegun) release();
    },
  }, { highWaterMark: 0 });
}

async function flushed(): Promise<void> {
  // A timer takes a millisecond at least.
  const { setImmediate: nextTurn = setTimeout } = globalThis as {
    setImmediate?: (action: () => void) => unknown;
  };
  for (let turn = 0; turn < FLUSH_TURNS; turn++) await new Promise<void>((go) => nextTurn(go));
}

/** Whether a commit that failed with `error` has certainly written nothing. */
function isNotDone(error: SwleError): boolean {
  // An operation that ran, but whose result did not fit the answer, is `too_large` as well.
  if (error.code === "too_large") return error.message.includes("quota");
  return error.code === "rejected" || error.code === "overloaded";
}
