import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { slicesOf } from "../../../api/outlet.ts";
import { encodeAll, entryJson } from "../../../api/store/spelling.ts";

Deno.test("a value comes through its stretches and slices whole, wherever they cut it", () => {
  const spelt = (value) => {
    const parts = encodeAll(entryJson({ key: Buffer.from('"'), value, version: 7 }));
    return JSON.parse(String(Buffer.concat([...slicesOf(parts)])));
  };
  for (let shift = 0; shift < 12; shift++) {
    const text = "\ufeff" + "a".repeat(shift) + '😀é"\0\n€'.repeat(9000);
    assert.deepEqual(spelt(Buffer.from(text)), { key: '"', text, version: "7" });
    const bytes = Buffer.alloc(100_000 + shift, Uint8Array.of(255, 1, 2, 3, 4));
    assert.equal(spelt(bytes).base64, bytes.toString("base64"));
  }
  assert.equal(spelt(Buffer.alloc(0)).text, "");
});
