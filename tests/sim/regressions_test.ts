// Each test is a bug that the fuzzer found, cut down to its cause.

import assert from "node:assert/strict";
import { Clients } from "../../sim/load/clients.ts";
import { Accomplice } from "../../sim/faults/accomplice.ts";
import { RogueRound } from "../../sim/faults/rogue_round.ts";
import { World } from "../../sim/world.ts";
import { genesisHeader, makeHeader, payloadHash } from "../../core/wire/block.ts";

Deno.test("a proposal that forks from below the head starts no search for its block", () => {
  const world = new World({ faulty: [3] });
  const self = new Accomplice(world, world.replicas[3], 0);
  let round;
  let questions = 0;
  self.replica.conduct = {
    withholds(_, message) {
      if (message.type !== "proposal" || message.header.view !== 4) return false;
      const parent = genesisHeader(world.committee).hash;
      const requests = [world.request()];
      const payload = payloadHash([requests[0].digest]);
      const header = makeHeader({ ...message.header, height: 1, parent, payload });
      round ??= new RogueRound(
        self,
        message,
        { header, requests },
        undefined,
        self.peers,
        () => {},
      );
      return true;
    },
  };
  world.network.intercept(({ message }) => void (message.type === "get-block" && questions++));
  new Clients(world.start()).start();

  assert.ok(world.runUntil(() => world.view > 5));
  assert.ok(round);
  assert.equal(questions, 0);
  assert.deepEqual(world.violations(), []);
});
