import { createHash } from "node:crypto";
import type { Hash } from "./bytes.ts";

export function sha256(bytes: Uint8Array): Hash {
  return createHash("sha256").update(bytes).digest("hex");
}
