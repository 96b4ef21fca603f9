// Never run: a test has the compiler check it.

import * as v from "valibot";
import { type Client, typedClient } from "../../../client.ts";
import { defineMachine, startReplica } from "../../../mod.ts";
import { startTestCluster } from "../../../testing.ts";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true
  : false;
const exactly =
  <Expected>() => <T>(_: T, ..._same: Same<T, Expected> extends true ? [] : [never]) => {};

const Amount = v.object({ amount: v.pipe(v.string(), v.transform(Number)) });
const first = defineMachine(() => ({ total: 0 }))
  .timer("reset", (state) => state.total = 0)
  .write("add", Amount, (state, { amount }) => state.total += amount)
  .write("note", (_, input: { text: string }) => input.text ? { text: input.text } : null)
  .read("isZero", (state) => state.total === 0);
const second = first.version(2, (state) => ({ ...state, adds: 0 }))
  .write("add", Amount, (state) => `${state.adds++}`);

export async function calls(client: Client): Promise<void> {
  const replica = await startReplica({ machine: first, folder: "." });
  exactly<number>()(await replica.submit({ type: "add", amount: "1" }, { idempotencyKey: "k" }));
  exactly<{ text: string } | null>()(await replica.submit({ type: "note", text: "" }));
  exactly<boolean>()(await replica.readLocal({ type: "isZero" }));
  exactly<string>()(await typedClient(client, second).submit({ type: "add", amount: "1" }));
  const cluster = await startTestCluster(first);
  exactly<{ total: number }>()(await cluster.converged());
  exactly<boolean>()(await (await cluster.restart(0)).submit({ type: "isZero" }));
  const upgraded = await cluster.restart(0, { machine: second });
  exactly<string>()(await upgraded.submit({ type: "add", amount: "1" }));
  // @ts-expect-error: the schema takes a string.
  await replica.submit({ type: "add", amount: 1 });
  // @ts-expect-error: a field is missing.
  await typedClient(client, first).submit({ type: "note" });
  // @ts-expect-error: no such operation.
  await replica.submit({ type: "reset" });
}

// @ts-expect-error: async.
first.write("x", async () => await 1);
// @ts-expect-error: async.
first.write("x", Amount, async (state) => void await state.total++);
// @ts-expect-error: a promise.
first.read("x", (state) => state.total > 0 ? 1 : Promise.resolve(1));
// @ts-expect-error: async.
first.timer("x", async () => {});
// @ts-expect-error: async.
first.version(2, async (state) => await state);
// @ts-expect-error: async.
first.rewrite(2, async () => await {});
// @ts-expect-error: no such timer.
first.write("x", (_state, _input, { setTimer }) => setTimer("rest", "", 0));
// @ts-expect-error: a read sets no timer.
first.read("x", (_state, _input, { setTimer }) => setTimer);
// @ts-expect-error: the inherited operations need `total`.
first.version(2, () => ({ sum: 0 }));
first.rewrite(2, ({ total }) => ({ sum: total })).read("sum", ({ sum }) => sum);
first.version(2).read("total", ({ total }) => total);
