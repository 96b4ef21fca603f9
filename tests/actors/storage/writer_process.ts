// Commits blocks to the store in the given folder until it is killed, printing each synced height.

import { genesisHeader } from "../../../core/wire/block.ts";
import { committeeOf } from "../../../core/committee.ts";
import { child, commit, membership, open, safety, snapshot, write } from "./fixtures.ts";

const MAX_BLOCKS = 3000;

const committee = committeeOf(Deno.args[1] ? JSON.parse(Deno.args[1]) : membership);
const store = open(Deno.args[0]!, { committee });
let tip = store.header(store.height())?.header ?? genesisHeader(committee);
for (let i = 0; i < MAX_BLOCKS; i++) {
  const block = child(tip, undefined, [20_000]);
  tip = block.header;
  write(store, ...commit(block, false), safety(`${tip.height}`));
  if (tip.height % 20 === 0) {
    write(store, ...snapshot(tip, `${tip.height}`), { type: "prune", throughHeight: tip.height });
  }
  console.log(`${tip.height}`);
}
// Hold the folder until the test lets go.
await new Response(Deno.stdin.readable).text();
