import assert from "node:assert/strict";
import { MAX_BATCH } from "../../../core/limits.ts";
import { decodeBody, encodeBody } from "../../../core/wire/block.ts";
import { bundleOf } from "../../../core/wire/request.ts";
import { request } from "../fixtures.ts";

Deno.test("a body is read no further than the requests that a block can hold, in bundles too", () => {
  const half = bundleOf(Array(MAX_BATCH / 2).fill(request([])));
  assert.equal(decodeBody(encodeBody([half, half])).length, 2);
  const unreadable = { bytes: Uint8Array.of(255) };
  assert.throws(
    () => decodeBody(encodeBody([half, half, request(), request(), unreadable])),
    /too many/,
  );
});
