// An ordinary Deno KV program. With no URL it runs on Deno's own database.
//
//   deno run -A --unstable-kv docs/examples/deno_kv.ts http://127.0.0.1:4512/shop

using kv = await Deno.openKv(Deno.args[0] ?? ":memory:");
await kv.set(["stock", "teapot"], 3);

const stock = await kv.get<number>(["stock", "teapot"]);
await kv.atomic()
  .check(stock)
  .set(stock.key, stock.value! - 1)
  .set(["held", "ann"], "teapot", { expireIn: 60_000 })
  .sum(["sales"], 1n)
  .commit();

for await (const { key, value } of kv.list({ prefix: [] })) console.log(key, value);
