import { sha256 } from "../core/hash.ts";
import { keyVerifier } from "../core/signer.ts";
import type { ClientCrypto } from "../net/client/crypto.ts";

/** For a `Client` in a process that has `node:crypto`. */
export const NATIVE_CRYPTO: ClientCrypto = { digest: sha256, verifierOf: keyVerifier };
