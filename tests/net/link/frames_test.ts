import * as fc from "fast-check";
import assert from "node:assert/strict";
import { concat } from "../../../core/wire/bytes.ts";
import { encodeFrames, FrameDecoder } from "../../../net/link/frames.ts";

Deno.test("messages survive keep-alives and any cutting of the stream", () => {
  const batches = fc.array(fc.array(fc.uint8Array({ maxLength: 300 })));
  const steps = fc.array(fc.integer({ min: 1, max: 200 }), { minLength: 1 });
  const property = fc.property(batches, steps, (batches, steps) => {
    const [stream, decoded] = [concat(batches.map(encodeFrames)), []];
    const decoder = new FrameDecoder(300, (message) => decoded.push(message));
    for (let offset = 0, i = 0; offset < stream.length; i++) {
      assert.ok(decoder.push(stream.slice(offset, offset += steps[i % steps.length])));
    }
    assert.deepEqual(decoded, batches.flat());
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

Deno.test("random bytes never throw or yield a frame over the limit", () => {
  const bytes = fc.array(fc.constantFrom(0, 0, 0, 0, 1, 9, 17, 255), { size: "large" });
  const property = fc.property(bytes, (bytes) => {
    new FrameDecoder(16, ({ length }) => assert.ok(length <= 16)).push(Uint8Array.from(bytes));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

Deno.test("a frame over the limit is refused at its header", () => {
  assert.equal(new FrameDecoder(16, assert.fail).push(Uint8Array.of(0, 0, 0, 17)), false);
});

Deno.test("a small message does not keep the buffer of a big read alive", () => {
  const decoded = [];
  const chunk = encodeFrames([new Uint8Array(100), new Uint8Array(60_000)]);
  new FrameDecoder(60_000, (message) => decoded.push(message)).push(chunk);
  assert.equal(decoded[0].buffer.byteLength, 100);
  assert.equal(decoded[1].buffer, chunk.buffer);
});
