import assert from "node:assert/strict";
import { Retention } from "../../../core/ledger/retention.ts";
import { block, request } from "../fixtures.ts";

function keptOf(retainBlocks, requestBytes) {
  const retention = new Retention(retainBlocks);
  const requests = [request([new Uint8Array(requestBytes)])];
  let pruned = 0;
  for (let height = 1; height <= 1600; height++) {
    pruned = retention.onBlock(block(height, requests)) ?? pruned;
  }
  return 1600 - pruned;
}

Deno.test("small blocks are retained by count, and large ones by their weight", () => {
  assert.equal(keptOf(500, 100), 500);
  assert.equal(keptOf(5000, 100), 1600);
  assert.equal(keptOf(500, 640 * 1024), 64);
});
