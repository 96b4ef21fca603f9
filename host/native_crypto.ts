import { sha256 } from "../core/wire/hash.ts";
import { keyVerifier } from "../core/wire/signer.ts";
import type { ClientCrypto } from "../client/crypto.ts";

/** For a `Client` in a process that has `node:crypto`. */
export const NATIVE_CRYPTO: ClientCrypto = { digest: sha256, verifierOf: keyVerifier };
