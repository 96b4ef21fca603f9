import { sha256 } from "../wire/hash.ts";
import { keyVerifier } from "../wire/signer.ts";
import { type Check, type Primitives, runCheck } from "./checks.ts";

/** Whether the holder of a key signed a statement. Never throws. */
export type VerifyKey = Primitives<string, boolean>["verify"];

export const verifyEd25519: VerifyKey = (publicKey, statement, signature) => {
  try {
    return keyVerifier(publicKey)(statement, signature);
  } catch {
    return false;
  }
};

/** Runs a check at once, with `node:crypto`. */
export function checkNow<T>(check: Check<T>, verify: VerifyKey = verifyEd25519): T {
  return runCheck(check, { digest: sha256, verify });
}
