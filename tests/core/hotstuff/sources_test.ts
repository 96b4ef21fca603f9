import assert from "node:assert/strict";
import { Sources } from "../../../core/hotstuff/catch_up/sources.ts";
import { members } from "../fixtures.ts";

Deno.test("a peer that wasted seconds goes last, even if no other has sent more", () => {
  const presence = { peers: [{ id: 1 }, { id: 2 }, { id: 3 }], isAbsent: () => false };
  const sources = new Sources({ committee: members().committee, presence }, 1);
  sources.note(1, 6000, 545);
  sources.note(2, 150, 7);
  sources.note(3, 150, 0);
  assert.deepEqual(sources.ranked(), [2, 3, 1]);
});
