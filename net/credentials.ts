// A replica has one secret: the Ed25519 seed that signs its votes is also its TLS key.

import { getPublicKeyAsync, Point } from "@noble/ed25519";
import { toHex } from "../core/wire/bytes.ts";
import { privateKeyObject } from "../core/wire/signer.ts";

/** What `swle init` makes for one replica. */
export interface Identity {
  /** The 32-byte Ed25519 seed. */
  readonly secretKey: Uint8Array;
  /** In hex. */
  readonly publicKey: string;
  /** Self-signed, in PEM form. */
  readonly certificate: string;
}

/** Makes a key, and a certificate that is also valid for `hosts` (names or IP addresses). */
export async function generateIdentity(hosts: readonly string[]): Promise<Identity> {
  const secretKey = crypto.getRandomValues(new Uint8Array(32));
  const publicKey = toHex(await getPublicKeyAsync(secretKey));
  // The ASN.1 library takes time to load, and a replica that only runs has no use for it.
  const { selfSign } = await import("./self_signed.ts");
  const certificate = selfSign(secretKey, publicKey, [pinnedName(publicKey), ...hosts]);
  return { secretKey, publicKey, certificate };
}

/**
 * The name that a dialler demands of a member's certificate. Deno trusts the public authorities
 * beside a pinned certificate, and none of them may issue a name under `.invalid`.
 */
export function pinnedName(publicKey: string): string {
  return `${publicKey.slice(0, 32)}.swle.invalid`;
}

/** The secret key as a TLS server takes it. */
export function tlsKeyPem(secretKey: Uint8Array): string {
  return privateKeyObject(secretKey).export({ format: "pem", type: "pkcs8" }).toString();
}

/** Whether `hex` is a canonical curve point of large order. Anyone can sign for a small one. */
export function isValidPublicKey(hex: string): boolean {
  if (!/^[0-9a-f]{64}$/.test(hex)) return false;
  try {
    const point = Point.fromHex(hex, false);
    return point.toHex() === hex && !point.isSmallOrder() && point.isTorsionFree();
  } catch {
    return false;
  }
}
