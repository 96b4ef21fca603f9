import assert from "node:assert/strict";
import { freePortRange } from "../../bench/free_ports.ts";
import type { ElectionReport } from "../../core/election/election.ts";
import { eventually, swleAt } from "../support/processes.ts";
import { increment, roll, tryIncrement } from "./operator.ts";
import { underLoad, withCluster } from "./operator.ts";

Deno.test("while a replica is away", (t) =>
  withCluster({}, async (local) => {
    const election = (id: number) => local.get<ElectionReport>(id, "/v1/election");
    await local.kill(3);
    await eventually(async () => {
      await increment(local, 0);
      return (await election(0)).excluded.some(({ strikes }) => strikes > 0);
    });

    await t.step("swle status says that it is excluded, why, and until when", () =>
      eventually(async () => {
        const { stdout } = await swleAt(local, ["status"]);
        assert.match(stdout, /^Replica 3 is excluded until it is back: it is absent/m);
      }));

    await t.step("its reputation survives a peer's restart", async () => {
      const opinion = async () => {
        const { scores, excluded, upcoming } = await election(0);
        return {
          score: scores[3],
          strikes: excluded.find((e) =>
            e.replica === 3
          )?.strikes,
          upcoming,
        };
      };
      await local.waitForSameHead();
      const before = await opinion();
      assert.ok(before.score < 1 && before.strikes! > 0);
      await local.terminate(0);
      await local.restart(0);
      assert.deepEqual(await opinion(), before);
    });

    await t.step("it regains its turn long before its probation would end", async () => {
      await local.restart(3);
      await eventually(async () => {
        const reports = await Promise.all([0, 1, 2].map(election));
        return reports.every(({ eligible }) => eligible.includes(3));
      });
      const leaders = [];
      for (let i = 0; i < 24; i++) {
        const { height } = await increment(local, 0);
        leaders.push((await local.get<{ leader: number }>(0, `/v1/blocks/${height}`)).leader);
      }
      assert.ok(leaders.slice(-12).filter((leader) => leader === 3).length >= 2, `${leaders}`);
    });

    await t.step("with a second one away a write gets 503, and its retry runs once", async () => {
      const { value } = await increment(local, 0);
      await local.kill(2, 3);
      const sentMs = performance.now();
      const response = await tryIncrement(local, 0, "once");
      assert.ok(performance.now() - sentMs < 15_000);
      assert.deepEqual([response.status, (await response.json()).error.code], [503, "unavailable"]);
      assert.equal(await local.get(0, "/v1/kv/n?stale"), value);

      local.spawn(2);
      const retries = await Promise.all([0, 1, 2].map((id) => increment(local, id, "once")));
      assert.deepEqual(retries.map((retry) => retry.value), [value + 1, value + 1, value + 1]);
      assert.equal(await local.get(1, "/v1/kv/n"), value + 1);
    });
  }));

Deno.test("a rolling restart under load loses nothing, even as a replica changes address", () =>
  withCluster({ runFlags: () => ["--require-token"] }, async (local) => {
    const peer = `127.0.0.1:${freePortRange(1)}`;
    const replicas = local.cluster.replicas.map((one) => one.id === 0 ? { ...one, peer } : one);
    await underLoad(local, async (nextWrite) => {
      await roll(local, { replicas }, nextWrite);
    });
    assert.deepEqual((await local.waitForSameHead()).equivocators, []);
  }));
