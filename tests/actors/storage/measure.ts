// Prints the figures in docs/storage.md.

import { cpuUsage } from "node:process";
import { child, genesis, keep, open, proofOf, snapshot, tempDir, write } from "./fixtures.ts";

const VIEWS = 5100;
const RETAINED_BLOCKS = 5000;

using dir = tempDir();
using store = open(dir.path);
const proof = proofOf(genesis);
const vote =
  () => ({ type: "safety", bytes: crypto.getRandomValues(new Uint8Array(700)) } as const);
let previous = child(genesis);
write(store, keep(previous));
let [wallMs, cpuMs] = [0, 0];
for (let view = 1; view <= VIEWS; view++) {
  const { header } = previous;
  previous = child(header, undefined, [57_000]);
  const [startMs, startCpu] = [performance.now(), cpuUsage()];
  write(store, { type: "commit", header, proof }, keep(previous), vote());
  write(store, vote());
  write(store, vote());
  if (view % 64 === 0) {
    write(store, ...snapshot(header, "x"), {
      type: "prune",
      throughHeight: view - RETAINED_BLOCKS,
    });
  }
  const { user, system } = cpuUsage(startCpu);
  wallMs += performance.now() - startMs;
  cpuMs += (user + system) / 1000;
}
store.close();
const startMs = performance.now();
open(dir.path).close();
console.log({
  viewMs: wallMs / VIEWS,
  viewCpuMs: cpuMs / VIEWS,
  openMs: performance.now() - startMs,
  fileMiB: Deno.statSync(`${dir.path}/replica.db`).size / 2 ** 20,
});
