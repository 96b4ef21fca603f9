import { Buffer } from "node:buffer";
import { createPrivateKey, createPublicKey, type KeyObject, sign, verify } from "node:crypto";
import { toHex } from "./bytes.ts";
import type { Membership } from "../cluster.ts";

export { SIGNATURE_BYTES } from "./statement.ts";

/** Checks signatures of the members. */
export interface Verifier {
  /** Whether member `signer` signed `statement`. Never throws. */
  verify(signer: number, statement: Uint8Array, signature: Uint8Array): boolean;
}

/** Signs as one member, and checks the signatures of all. */
export interface Signer extends Verifier {
  /** Returns 64 bytes, the same for the same statement. */
  sign(statement: Uint8Array): Uint8Array;
}

// The DER wrappings of RFC 8410, which end in the 32 bytes of the key.
const PKCS8_PREFIX = "302e020100300506032b657004220420";
const SPKI_PREFIX = "302a300506032b6570032100";

export function privateKeyObject(secretKey: Uint8Array): KeyObject {
  const key = Buffer.from(PKCS8_PREFIX + toHex(secretKey), "hex");
  return createPrivateKey({ key, format: "der", type: "pkcs8" });
}

/**
 * Checks signatures by one key. Ed25519 libraries disagree on edge cases, so every replica judges
 * validity here and nowhere else.
 */
export function keyVerifier(
  publicKey: string,
): (statement: Uint8Array, signature: Uint8Array) => boolean {
  const der = Buffer.from(SPKI_PREFIX + publicKey, "hex");
  const key = createPublicKey({ key: der, format: "der", type: "spki" });
  return (statement, signature) => {
    try {
      return verify(null, statement, key, signature);
    } catch {
      return false;
    }
  };
}

export function ed25519Verifier({ replicas }: Pick<Membership, "replicas">): Verifier {
  const verifiers = replicas.map(({ publicKey }) => keyVerifier(publicKey));
  return { verify: (signer, bytes, signature) => verifiers[signer]?.(bytes, signature) ?? false };
}

/** `secretKey` is the 32-byte Ed25519 seed. */
export function ed25519Signer(
  members: Pick<Membership, "replicas">,
  secretKey: Uint8Array,
): Signer {
  const key = privateKeyObject(secretKey);
  return { ...ed25519Verifier(members), sign: (bytes) => sign(null, bytes, key) };
}
