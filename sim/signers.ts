import { createPublicKey } from "node:crypto";
import type { Charter } from "../core/epochs/charter.ts";
import type { VerifyKey } from "../core/epochs/native.ts";
import { toHex } from "../core/wire/bytes.ts";
import { ed25519Signer, privateKeyObject, SIGNATURE_BYTES } from "../core/wire/signer.ts";
import type { Signer } from "../core/wire/signer.ts";
import type { Random } from "./random.ts";

export const SIGNATURE_SCHEMES = ["stand-in", "ed25519"] as const;
export type SignatureScheme = typeof SIGNATURE_SCHEMES[number];

const KEY_BYTES = 32;
const TAG_BYTES = 8;

interface Keys {
  readonly members: readonly { readonly publicKey: string }[];
  /** By replica id. Each signs for its own member only, and names the others by id. */
  readonly signers: readonly Signer[];
}

export interface Keyring extends Keys {
  readonly verifyKey: VerifyKey;
  /** The signer of replica `id` that names the others by their seats in `charter`. */
  signerOf(id: number, charter: Charter): Signer;
}

export function makeKeyring(scheme: SignatureScheme, size: number, random: Random): Keyring {
  const secrets = Array.from(
    { length: size },
    () => Uint8Array.from({ length: KEY_BYTES }, () => random.uint32()),
  );
  const keys = scheme === "ed25519" ? ed25519Keyring(secrets) : standInKeyring(secrets);
  const ids = new Map(keys.members.map(({ publicKey }, id) => [publicKey, id]));
  const { verify } = keys.signers[0]!;
  return {
    ...keys,
    verifyKey: (publicKey, bytes, signature) => verify(ids.get(publicKey) ?? -1, bytes, signature),
    signerOf(id, { replicas }) {
      const holders = replicas.map(({ publicKey }) => ids.get(publicKey));
      return {
        sign: keys.signers[id]!.sign,
        verify: (seat, bytes, signature) => verify(holders[seat] ?? -1, bytes, signature),
      };
    },
  };
}

function ed25519Keyring(secrets: readonly Uint8Array[]): Keys {
  const members = secrets.map((secret) => {
    const der = createPublicKey(privateKeyObject(secret)).export({ format: "der", type: "spki" });
    return { publicKey: toHex(der.subarray(-KEY_BYTES)) };
  });
  const signers = secrets.map((secret) => ed25519Signer({ replicas: members }, secret));
  return { members, signers };
}

/**
 * A signature is a 64-bit keyed hash of the statement, padded to the size of a real one. That is no
 * cryptography, but the keys never leave this function, so no simulated replica can forge one.
 */
function standInKeyring(secrets: readonly Uint8Array[]): Keys {
  const keys = secrets.map(({ buffer }) => new DataView(buffer));
  const tag = new Uint8Array(SIGNATURE_BYTES);
  const words = new DataView(tag.buffer, 0, TAG_BYTES);
  const tagOf = (key: DataView, statement: Uint8Array): Uint8Array => {
    let low = key.getInt32(0);
    let high = key.getInt32(4);
    for (let i = 0; i < statement.length; i++) {
      low = Math.imul(low ^ statement[i]!, 0x9e3779b1) ^ high >>> 15;
      high = Math.imul(high, 0x85ebca6b) + low | 0;
    }
    words.setInt32(0, low ^ key.getInt32(8));
    words.setInt32(4, high ^ key.getInt32(12));
    return tag;
  };
  const verify: Signer["verify"] = (signer, statement, signature) => {
    if (!keys[signer] || signature.length !== SIGNATURE_BYTES) return false;
    const expected = tagOf(keys[signer], statement);
    for (let i = 0; i < SIGNATURE_BYTES; i++) if (expected[i] !== signature[i]) return false;
    return true;
  };
  return {
    members: secrets.map((secret) => ({ publicKey: toHex(secret.subarray(16)).repeat(2) })),
    signers: keys.map((key) => ({ verify, sign: (statement) => tagOf(key, statement).slice() })),
  };
}
