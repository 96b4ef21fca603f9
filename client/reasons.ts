// Why a call failed, in a few words. Runtimes bury that under URLs and layers of causes.

import { messageOf, SwleError } from "../core/errors.ts";

const MAX_MESSAGE_LENGTH = 300;
const MAX_CAUSES = 4;

const PLAIN_WORDS: readonly (readonly [RegExp, string])[] = [
  [/ECONNREFUSED|connection refused/i, "connection refused"],
  [/ENOTFOUND|EAI_|dns error/i, "the host name does not resolve"],
  [/bad port|port \d+ (is|are) blocked/i, "fetch blocks its port; give it another in cluster.json"],
  [/not valid yet|not yet valid/i, "its certificate is not valid yet; set this machine's clock"],
  [/self.signed cert/i, "its certificate is not trusted; name it in NODE_EXTRA_CA_CERTS"],
  [
    /UnknownIssuer|BadSignature/,
    "its certificate is not the one in cluster.json, nor from --ca or DENO_CERT",
  ],
  [/InvalidContentType|wrong version number/, "its port has no TLS; check its api in cluster.json"],
  [/tunnel/, "the proxy in HTTPS_PROXY does not reach it"],
];

export function plainReason(error: unknown): string {
  let root = error;
  for (let i = 0; i < MAX_CAUSES && root instanceof Error && !(root instanceof SwleError); i++) {
    root = (root instanceof AggregateError ? root.errors[0] : root.cause) ?? root;
  }
  const text = messageOf(root);
  if (root instanceof SwleError) return text;
  return PLAIN_WORDS.find(([pattern]) => pattern.test(text))?.[1] ??
    printable(text.replace(/^error sending request .*?: (client error \(\w+\): )?/, ""));
}

/** A faulty replica's words end up in terminals and logs. */
export function printable(text: string): string {
  return text.slice(0, MAX_MESSAGE_LENGTH).replace(/\p{C}/gu, " ");
}
