// Ed25519 through WebCrypto where the runtime has it, since that is some 15 times faster.

import { getPublicKeyAsync, Point, signAsync, verifyAsync } from "@noble/ed25519";
import { fromHex, type Hash, toHex } from "../core/wire/bytes.ts";

type Bytes = Uint8Array<ArrayBuffer>;
/** Whether `signature` is valid for `statement`. */
export type Verify = (statement: Uint8Array, signature: Uint8Array) => boolean | Promise<boolean>;

export interface ClientKey {
  readonly publicKey: string;
  sign(statement: Uint8Array): Uint8Array | Promise<Uint8Array>;
}

/** The cryptography that each request needs. */
export interface ClientCrypto {
  /** SHA-256, in lower-case hex. */
  digest(bytes: Uint8Array): string | Promise<string>;
  /** Makes a check of Ed25519 signatures by a public key in hex. The check never throws. */
  verifierOf(publicKey: string): Verify | Promise<Verify>;
}

/** `ClientCrypto` that prepares each key once. It is asked only about the keys of members. */
export class Keyring {
  readonly #verifiers = new Map<string, Verify | Promise<Verify>>();

  constructor(private readonly primitives: ClientCrypto = { digest, verifierOf }) {}

  digest(bytes: Uint8Array): Hash | Promise<Hash> {
    return this.primitives.digest(bytes);
  }

  async verify(publicKey: string, statement: Uint8Array, signature: Uint8Array): Promise<boolean> {
    let verifier = this.#verifiers.get(publicKey);
    if (!verifier) this.#verifiers.set(publicKey, verifier = this.primitives.verifierOf(publicKey));
    return await (await verifier)(statement, signature);
  }
}

const ED25519 = "Ed25519";
const POINT_BYTES = 32;
/** The DER wrapping of a seed, from RFC 8410. */
const PKCS8_HEADER = "302e020100300506032b657004220420";

export async function digest(bytes: Uint8Array): Promise<Hash> {
  return toHex(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes as Bytes)));
}

/** The result never rejects. */
export async function verifierOf(publicKey: string): Promise<Verify> {
  const raw = fromHex(publicKey) as Bytes;
  const key = await crypto.subtle.importKey("raw", raw, ED25519, false, ["verify"])
    .catch(() => undefined);
  return (statement, signature) =>
    (key
      ? crypto.subtle.verify(ED25519, key, signature as Bytes, statement as Bytes)
      : verifyPortably(signature, statement, raw)).catch(() => false);
}

/**
 * The library multiplies its equation by the cofactor, and replicas do not. With a member's key,
 * which is of prime order, the two agree unless R has a part of small order.
 */
async function verifyPortably(
  signature: Uint8Array,
  statement: Uint8Array,
  publicKey: Uint8Array,
): Promise<boolean> {
  return await verifyAsync(signature, statement, publicKey, { zip215: false }) &&
    Point.fromBytes(signature.subarray(0, POINT_BYTES)).isTorsionFree();
}

export async function clientKeyOf(seed: Uint8Array): Promise<ClientKey> {
  const der = fromHex(PKCS8_HEADER + toHex(seed)) as Bytes;
  const key = await crypto.subtle.importKey("pkcs8", der, ED25519, false, ["sign"])
    .catch(() => undefined);
  return {
    publicKey: toHex(await getPublicKeyAsync(seed)),
    sign: async (statement) =>
      key
        ? new Uint8Array(await crypto.subtle.sign(ED25519, key, statement as Bytes))
        : await signAsync(statement, seed),
  };
}
