import assert from "node:assert/strict";
import { answerQuery } from "../../../actors/archive.ts";
import { laneOf } from "../../../core/hotstuff/bulk/lanes.ts";
import { encodeMessage } from "../../../core/wire/messages.ts";
import { Accomplice } from "../../../sim/faults/accomplice.ts";
import { Clients } from "../../../sim/load/clients.ts";
import { World } from "../../../sim/world.ts";

const PART_BYTES = 16_384;

Deno.test("a peer that has served true blocks cannot spend that credit on junk", () => {
  const world = new World({ faulty: [0], linkMbits: 5, batch: 1 }).start();
  const [liar, asked, , late] = world.replicas;
  const self = new Accomplice(world, liar, 0);
  late.crash();
  const clients = new Clients(world, { targets: [asked], operationBytes: 200_000 }).start();
  assert.ok(world.runUntil(() => clients.answered >= 24));
  clients.stop();
  world.run(5000);

  const { height, nowMs: returnMs } = world;
  let totalBytes = 0;
  let ticket;
  const sendJunk = (lane, offset) => {
    if (offset + PART_BYTES > totalBytes) return;
    const bytes = new Uint8Array(PART_BYTES);
    self.send([3], { type: "part", mark: 0, lane, transfer: 1e6, totalBytes, offset, bytes });
    const pauseMs = PART_BYTES / (0.6 * world.network.linkBytesPerMs);
    world.scheduler.after(pauseMs, () => sendJunk(lane, offset + PART_BYTES));
  };
  // It serves all but the last blocks. Then it stops voting, so the cluster needs the late replica.
  liar.conduct = {
    withholds: (_, { type }) =>
      !!ticket && ["vote", "proposal", "new-view", "timeout"].includes(type),
    ignores(from, query) {
      if (from !== 3 || !["get-block", "get-rest", "get-chain"].includes(query.type)) return false;
      let entries = query.type === "get-chain" ? answerQuery(liar.disk.store, query).entries : [];
      entries = entries.filter(({ header }) => header.height <= height - 2);
      if (entries.length > 0) {
        const bytes = encodeMessage({ type: "chain", entries }).slice();
        totalBytes += bytes.length;
        self.send([3], bytes);
      } else if (!ticket) {
        ticket = world.submit(1);
        sendJunk(laneOf(query), 0);
      }
      return true;
    },
  };
  world.network.intercept(({ from, to }) =>
    to === 3 && from !== 0 && world.nowMs < returnMs + 300 ? { delayMs: 50 } : undefined
  );
  late.start();
  assert.ok(world.runUntil(() => ticket));
  assert.ok(totalBytes > 3e6);
  assert.ok(world.runUntil(() => ticket.outcome, world.committee.settings.timeoutMs));
});
