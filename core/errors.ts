/** Why something was refused. Each code has one HTTP status and one exit code. */
export type ErrorCode =
  /** Malformed bytes, or a request that can never succeed. */
  | "invalid"
  /** A wrong setting, flag, file or folder. */
  | "configuration"
  | "unauthorized"
  | "not_found"
  | "too_large"
  /** A queue is full. Nothing was done; try again shortly. */
  | "overloaded"
  /** No quorum answered in time. The request may still commit; a retry runs it at most once. */
  | "unavailable"
  /** The request is older than the record of what has run, so its outcome is unknown. */
  | "expired"
  /** The state machine refused the operation. */
  | "rejected"
  /** The condition of a write does not hold. Nothing was done. */
  | "conflict"
  /** The log entries or the changes that were asked for are no longer kept. */
  | "gone"
  /** This replica's state differs from that of the others, so it answers nothing. */
  | "diverged"
  /** Stored data fails its checks. */
  | "damaged"
  | "stopped";

/** An expected failure, whose message names the cause and, where there is one, the remedy. */
export class SwleError extends Error {
  /** Always `SwleError`. */
  override readonly name = "SwleError";

  /** Makes an error of the kind `code`. */
  constructor(readonly code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
  }
}

/** The message of anything thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Throws a `configuration` error unless `condition` holds. */
export function demand(condition: unknown, message: string): asserts condition {
  if (!condition) throw new SwleError("configuration", message);
}
