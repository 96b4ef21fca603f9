import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { readLines } from "../../../host/config/text_file.ts";

const SAVED_AS = {
  "UTF-8": (text: string) => Buffer.from(text),
  "UTF-8 with a mark": (text: string) => Buffer.from("\ufeff" + text),
  "UTF-16LE with a mark": (text: string) => Buffer.from("\ufeff" + text, "utf16le"),
  "UTF-16BE with a mark": (text: string) => Buffer.from("\ufeff" + text, "utf16le").swap16(),
  "UTF-16LE": (text: string) => Buffer.from(text, "utf16le"),
  "UTF-16BE": (text: string) => Buffer.from(text, "utf16le").swap16(),
};

async function lines(bytes: Uint8Array, { chunkBytes = 65_536, ...options } = {}) {
  const chunks = [];
  for (let at = 0; at < bytes.length; at += chunkBytes) {
    chunks.push(bytes.slice(at, at + chunkBytes));
  }
  const groups = readLines(chunks, { name: "input", maxLineBytes: 1000, ...options });
  return (await Array.fromAsync(groups)).flat();
}

Deno.test("encoding, line ends and chunk boundaries make no difference to the lines", async () => {
  // U+010A and U+0A05 hold a byte that looks like a line feed in UTF-16.
  const expected = ["naïve Ċ ਅ 😀", "", "  tab\there ", "lone\rreturn", "\ufeffmark", "", "end"];
  for (const [name, save] of Object.entries(SAVED_AS)) {
    for (const end of ["\n", "\r\n"]) {
      for (const last of [end, ""]) {
        for (const chunkBytes of [1, 3, 65_536]) {
          const bytes = save(expected.join(end) + last);
          assert.deepEqual(await lines(bytes, { chunkBytes }), expected, `${name}, ${chunkBytes}`);
        }
      }
    }
  }
});

Deno.test("any lines of text come back as they were saved", async () => {
  const line = fc.string({ unit: "grapheme", maxLength: 20 }).filter((s) => !s.includes("\ufeff"));
  const marked = Object.values(SAVED_AS).slice(0, 4);
  const property = fc.asyncProperty(
    fc.array(line, { maxLength: 300, size: "max" }),
    fc.constantFrom(...marked),
    fc.integer({ min: 50, max: 5000 }),
    async (expected, save, chunkBytes) => {
      const bytes = save(expected.map((text) => text + "\n").join(""));
      assert.deepEqual(await lines(bytes, { chunkBytes }), expected);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 25 });
});

Deno.test("UTF-16 with no mark is recognised in scripts other than Latin", async () => {
  for (const expected of [["привет мир", "пока"], ["一二三四五六七", "日本語のテキスト"]]) {
    for (const save of [SAVED_AS["UTF-16LE"], SAVED_AS["UTF-16BE"]]) {
      assert.deepEqual(await lines(save(expected.join("\n") + "\n")), expected);
    }
  }
});

Deno.test("empty input has no lines, and a lone line end has one", async () => {
  assert.deepEqual(await lines(Buffer.from("")), []);
  assert.deepEqual(await lines(Buffer.from("\ufeff")), []);
  assert.deepEqual(await lines(Buffer.from("\n")), [""]);
});

Deno.test("CR ends lines only in input that has no LF", async () => {
  assert.deepEqual(await lines(Buffer.from("a\rb\r\rc\r")), ["a", "b", "", "c"]);
});

Deno.test("a legacy code page is refused at its line, and read once it is named", async () => {
  const bytes = Buffer.from("plain\ncaf\xe9 \x80\n", "latin1");
  await assert.rejects(lines(bytes), /input: line 2 is not valid UTF-8/);
  assert.deepEqual(await lines(bytes, { encoding: "windows-1252" }), ["plain", "café €"]);
  await assert.rejects(lines(bytes, { encoding: "klingon" }), /not a known encoding/);
});

Deno.test("a stray NUL, UTF-32, cut UTF-16 and an overlong line are refused", async () => {
  await assert.rejects(lines(Buffer.from("one\ntwo\0!\nthree\n")), /line 2 holds a NUL/);
  await assert.rejects(lines(Buffer.from("ab\0\n")), /line 1 holds a NUL/);
  await assert.rejects(lines(Buffer.from("éé\0\n")), /line 1 holds a NUL/);
  await assert.rejects(lines(Buffer.from([0xff, 0xfe, 0, 0, 97, 0, 0, 0])), /UTF-32/);
  const cut = SAVED_AS["UTF-16LE with a mark"]("ab\ncd").subarray(0, -1);
  await assert.rejects(lines(cut), /line 2 is not valid UTF-16LE/);
  await assert.rejects(lines(Buffer.from("a\n" + "b".repeat(1001))), /line 2 is over 1000 bytes/);
});

Deno.test("a line is yielded before the input ends", async () => {
  async function* terminal() {
    yield Buffer.from("a\n");
    await new Promise(() => {});
  }
  const { value } = await readLines(terminal(), { name: "input", maxLineBytes: 10 }).next();
  assert.deepEqual(value, ["a"]);
});
