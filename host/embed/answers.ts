import type { Result } from "../../client/sender.ts";
import { SwleError } from "../../core/errors.ts";
import { type Answer, decodeResults } from "../../core/wire/request_format.ts";

export function checkIdempotencyKey(key: unknown): void {
  if (key === undefined || (typeof key === "string" && key !== "")) return;
  throw new SwleError("invalid", "an idempotency key must be a string that is not empty");
}

export function resultsOf(answer: Answer): Result[] {
  if (answer.status === "done") return decodeResults(answer.results);
  throw new SwleError(
    "expired",
    "the request is older than the record of what has run; read the state to learn its outcome",
  );
}
