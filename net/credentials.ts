// A replica has one secret: the Ed25519 seed that signs its votes is also its TLS key. Browsers
// accept no Ed25519 certificate, so a second one may follow, for a P-256 key derived from the seed.

import { getPublicKeyAsync, Point } from "@noble/ed25519";
import { Buffer } from "node:buffer";
import { createPrivateKey, hkdfSync, type KeyObject, X509Certificate } from "node:crypto";
import { toHex } from "../core/wire/bytes.ts";
import { privateKeyObject } from "../core/wire/signer.ts";

/** The DER wrapping of a P-256 scalar, from RFC 5915. */
const P256_PKCS8_PREFIX = "3041020100301306072a8648ce3d020106082a8648ce3d030107042730250201010420";
const CERTIFICATE_PEM = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----\n?/g;

/** A certificate and its key as a TLS server takes them. */
export interface TlsPair {
  readonly cert: string;
  readonly key: string;
}

/** What `swle init` makes for one replica. */
export interface Identity {
  /** The 32-byte Ed25519 seed. */
  readonly secretKey: Uint8Array;
  /** In hex. */
  readonly publicKey: string;
  /** Self-signed, in PEM form: for peers, and after it any for browsers. */
  readonly certificate: string;
}

/** Makes a key unless one is given, and a certificate that is also valid for `hosts`. */
export async function generateIdentity(
  hosts: readonly string[],
  options: { readonly forBrowsers?: boolean; readonly secretKey?: Uint8Array } = {},
): Promise<Identity> {
  const { forBrowsers, secretKey = crypto.getRandomValues(new Uint8Array(32)) } = options;
  const publicKey = toHex(await getPublicKeyAsync(secretKey));
  // The ASN.1 library takes time to load, and a replica that only runs has no use for it.
  const { selfSign } = await import("./self_signed.ts");
  const name = pinnedName(publicKey);
  const certificate = selfSign(privateKeyObject(secretKey), [name, ...hosts]) +
    (forBrowsers ? selfSign(browserKey(secretKey), [`api.${name}`, ...hosts]) : "");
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
  return pemOf(privateKeyObject(secretKey));
}

/** The certificate for browsers if the member has one, and else the one for peers. */
export function apiTls(certificate: string, secretKey: Uint8Array): TlsPair {
  const key = browserKey(secretKey);
  const cert = certificate.match(CERTIFICATE_PEM)?.slice(1).find((pem) => certifies(pem, key));
  return cert ? { cert, key: pemOf(key) } : { cert: certificate, key: tlsKeyPem(secretKey) };
}

function certifies(pem: string, key: KeyObject): boolean {
  try {
    return new X509Certificate(pem).checkPrivateKey(key);
  } catch {
    return false;
  }
}

function browserKey(secretKey: Uint8Array): KeyObject {
  const scalar = new Uint8Array(hkdfSync("sha256", secretKey, "", "swle api tls p-256", 32));
  // Keeps it below the order of the group.
  scalar[0]! &= 0x7f;
  const key = Buffer.from(P256_PKCS8_PREFIX + toHex(scalar), "hex");
  return createPrivateKey({ key, format: "der", type: "pkcs8" });
}

function pemOf(key: KeyObject): string {
  return key.export({ format: "pem", type: "pkcs8" }).toString();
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
