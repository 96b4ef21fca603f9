import { messageOf, SwleError } from "../../core/errors.ts";

/** The words that `onRefused` is given. */
export type RefusalReason =
  | "malformed"
  | "outsider"
  | "mismatch"
  | "oversized"
  | "tampered"
  | "timeout"
  | "crowded";

export const CLOSED = "it closed the connection";
export const STRANGER = "it does not accept this replica's key; it may belong to another cluster";
export const WRONG_CERTIFICATE =
  "its certificate is not the one in cluster.json; it may belong to another cluster";
export const NOT_YET_VALID =
  "its certificate is not valid yet by this machine's clock; set the clock";

/** Why a peer's bytes were turned away: `reason` for counting, the message for people. */
export class Refusal extends Error {
  constructor(readonly reason: RefusalReason, message: string) {
    super(message);
  }
}

export function refusalReason(error: unknown): RefusalReason {
  return error instanceof Refusal ? error.reason : "malformed";
}

const PLAIN_WORDS: readonly (readonly [RegExp, string])[] = [
  [/ECONNREFUSED|connection refused/i, "nothing listens at its address"],
  [/ENOTFOUND|EAI_|dns error/i, "its host name does not resolve"],
  [/E(HOST|NET)UNREACH|unreachable|no route/i, "there is no route to its address"],
  [/E[MN]FILE|too many open files/i, "this process is out of file descriptors; raise its limit"],
  [/port \d+ (is|are) blocked/i, "fetch blocks the port in its peer URL; give it another"],
  [/not valid yet|not yet valid|NotValidYet/i, NOT_YET_VALID],
  [
    /not valid for name|NotValidForName/i,
    "its certificate does not name the host in its peer address",
  ],
  [/certificate|issuer/i, WRONG_CERTIFICATE],
  [/corrupt message|wrong version number/i, "what listens at its address does not speak TLS"],
  [/ECONNRESET|EPIPE|reset|closed|disconnected|eof/i, CLOSED],
];

/**
 * Says why a link failed. Socket errors name the local port, which changes at each attempt, so they
 * are reworded: a link that stays down for one reason is reported once.
 */
export function describeFailure(error: unknown): string {
  if (error instanceof Refusal) return error.message;
  if (error instanceof SwleError && error.code === "configuration") return error.message;
  if (error instanceof SwleError) return "what listens at its address is not a swle replica";
  const causes: unknown[] = error instanceof AggregateError ? error.errors : [error];
  if (error instanceof Error && error.cause !== undefined) causes.unshift(error.cause);
  const text = causes.map(messageOf).join("; ").replace(/ from \S+:\d+|\(?https?:\/\/\S+/g, "");
  return PLAIN_WORDS.find(([pattern]) => pattern.test(text))?.[1] ?? text;
}
