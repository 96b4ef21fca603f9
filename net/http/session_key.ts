// A proxy may end TLS, or there may be none, so HTTP links protect themselves: the handshake's
// nonces are X25519 keys, and all that follows carries an HMAC under the secret that they share.

import { Buffer } from "node:buffer";
import {
  createHmac,
  createPublicKey,
  diffieHellman,
  generateKeyPairSync,
  timingSafeEqual,
} from "node:crypto";
import { toHex } from "../../core/wire/bytes.ts";

export const TAG_BYTES = 32;
export const SHARE_BYTES = 32;
// The DER wrapping of RFC 8410, which ends in the 32 bytes of the key.
const SPKI_PREFIX = "302a300506032b656e032100";

/** What a tag is for. A tag of one purpose is worthless as any other. */
export const Purpose = {
  batch: 1,
  receipt: 2,
  post: 3,
  socket: 4,
  challenge: 5,
  reverse: 6,
} as const;
type Purpose = typeof Purpose[keyof typeof Purpose];

/** Makes and checks tags. `position` is mostly the count of the stream's bytes so far. */
export class SessionKey {
  readonly #secret: Uint8Array;
  readonly #prefix = Buffer.alloc(9);

  constructor(secret: Uint8Array) {
    this.#secret = secret;
  }

  /** The key of the stream that flows from the listener to the dialler. */
  reversed(): SessionKey {
    return new SessionKey(this.tag(Purpose.reverse, 0));
  }

  tag(purpose: Purpose, position: number, body?: Uint8Array): Uint8Array {
    this.#prefix[0] = purpose;
    this.#prefix.writeDoubleBE(position, 1);
    const hmac = createHmac("sha256", this.#secret).update(this.#prefix);
    return (body === undefined ? hmac : hmac.update(body)).digest();
  }

  matches(tag: Uint8Array, purpose: Purpose, position: number, body?: Uint8Array): boolean {
    return tag.length === TAG_BYTES && timingSafeEqual(tag, this.tag(purpose, position, body));
  }

  /** A position and its tag, as text for a header or a URL. */
  token(purpose: Purpose, position: number): string {
    return `${position}.${toHex(this.tag(purpose, position))}`;
  }

  /** The position in `token`, if it was made with this key for this purpose. */
  redeem(purpose: Purpose, token: unknown): number | undefined {
    const match = typeof token === "string" ? /^(\d{1,16})\.([0-9a-f]{64})$/.exec(token) : null;
    if (match === null) return undefined;
    const position = Number(match[1]);
    return this.matches(Buffer.from(match[2]!, "hex"), purpose, position) ? position : undefined;
  }
}

/** One end of a key agreement. */
export class KeyShare {
  readonly #pair = generateKeyPairSync("x25519");
  readonly publicShare: Uint8Array = this.#pair.publicKey
    .export({ format: "der", type: "spki" }).subarray(-SHARE_BYTES);

  /** The key of the session that `proof` opened. */
  agree(theirShare: Uint8Array, proof: Uint8Array): SessionKey {
    const der = Buffer.from(SPKI_PREFIX + toHex(theirShare), "hex");
    const publicKey = createPublicKey({ key: der, format: "der", type: "spki" });
    const shared = diffieHellman({ privateKey: this.#pair.privateKey, publicKey });
    return new SessionKey(createHmac("sha256", shared).update(proof).digest());
  }
}

/** A piece of the stream of frames, with the tag that binds it to its position. */
export function sealBatch(
  key: SessionKey,
  position: number,
  piece: Uint8Array,
): Uint8Array<ArrayBuffer> {
  return Buffer.concat([key.tag(Purpose.batch, position, piece), piece]);
}

export function openBatch(
  key: SessionKey,
  position: number,
  batch: Uint8Array,
): Uint8Array | undefined {
  const [tag, piece] = [batch.subarray(0, TAG_BYTES), batch.subarray(TAG_BYTES)];
  return key.matches(tag, Purpose.batch, position, piece) ? piece : undefined;
}
