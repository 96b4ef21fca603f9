// What both ends of an HTTP link agree on. docs/transports.md has the design.

import { Buffer } from "node:buffer";
import { malformed } from "../../core/wire/bytes.ts";
import { KIB, MIB } from "../../core/limits.ts";
import { MAX_HANDSHAKE_BYTES } from "../link/limits.ts";

/**
 * Under a member's `peer` URL. `hello` and `proof` are the handshake, which also agrees on a key.
 * A server sends its batches down the caller's `socket`. Without one, each is posted to `batch`.
 */
export const Route = {
  hello: "v1/hello",
  proof: "v1/proof",
  socket: "v1/socket",
  batch: "v1/batch",
} as const;

/** The handshake and receipts travel in this header, so that no stranger's body is ever read. */
export const HEADER = "swle-link";

/** The stream's bytes in one batch: half the body that nginx allows by default. */
export const MAX_BATCH_BYTES = 512 * KIB;
/** How far a WebSocket may run ahead of its receipts. */
export const WINDOW_BYTES = 4 * MIB;

export function toHeader(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString("base64url");
}

export function fromHeader(header: string | null | undefined): Uint8Array {
  if (!header || header.length > 2 * MAX_HANDSHAKE_BYTES) malformed("no handshake header");
  return new Uint8Array(Buffer.from(header, "base64url"));
}
