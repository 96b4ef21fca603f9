// A replica of the built-in store inside a program. Its peers may be `swle run`.
//
//   deno run -A docs/examples/embedded_store.ts DIR/replica-0

import { startStore } from "@swle/swle";

await using replica = await startStore({ folder: Deno.args[0], log: true, dashboard: true });
console.log("starts:", await replica.client().increment("starts"));

await replica.stopped;
