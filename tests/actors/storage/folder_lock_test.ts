import assert from "node:assert/strict";
import { FolderLock } from "../../../actors/storage/folder_lock.ts";
import { tempDir } from "./fixtures.ts";

const SPAWNER = `
  for (let i = 0; i < 50; i++) new Deno.Command("true").outputSync();
  postMessage("done");`;

Deno.test("a lock that was given up is free, also while another thread starts programs", async () => {
  using dir = tempDir();
  const url = `data:text/javascript,${encodeURIComponent(SPAWNER)}`;
  const worker = new Worker(url, { type: "module" });
  const takeAndRelease = () => new FolderLock(dir.path)[Symbol.dispose]();
  let isSpawning = true;
  worker.onmessage = () => isSpawning = false;
  try {
    while (isSpawning) {
      for (let i = 0; i < 500; i++) assert.doesNotThrow(takeAndRelease);
      await new Promise((resolve) => setTimeout(resolve));
    }
  } finally {
    worker.terminate();
  }
});
