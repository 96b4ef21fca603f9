import assert from "node:assert/strict";
import { wholeNumber } from "../../bench/number_flag.ts";

Deno.test("a whole number may have a sign or leading zeros, and nothing else", () => {
  const texts = ["0", "007", "+7", "999999999999999"];
  assert.deepEqual(texts.map(wholeNumber(0)), [0, 7, 7, 999_999_999_999_999]);
  for (const text of ["", " 7", "7.0", "1e3", "0x10", "-1", "9007199254740992"]) {
    assert.throws(() => wholeNumber(0)(text), /Give a whole number of at least 0\./);
  }
  assert.throws(() => wholeNumber(1, 9)("10"), /from 1 to 9/);
});
