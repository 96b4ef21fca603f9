import { Buffer, isUtf8 } from "node:buffer";
import { fromUtf8 } from "../../core/wire/bytes.ts";

/** Stored bytes for `--json`: as text where they are UTF-8, and otherwise in base64. */
export function dataJson(bytes: Uint8Array): { value: string } | { base64: string } {
  return isUtf8(bytes)
    ? { value: fromUtf8(bytes) }
    : { base64: Buffer.from(bytes).toString("base64") };
}
