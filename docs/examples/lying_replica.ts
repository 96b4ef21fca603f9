// Replica 0 runs a crooked bank, and signs its wrong answers with its real key. Whoever trusts that
// one replica is fooled. The client, which waits for f+1 matching signatures, is not.
//
//   deno run -A docs/examples/lying_replica.ts

import { typedClient } from "@swle/swle/client";
import { startTestCluster } from "@swle/swle/testing";
import { bank } from "./bank.ts";

const crooked: typeof bank = {
  ...bank,
  apply: (balances, operation) => bank.apply(balances, operation) + 1_000_000,
};

await using cluster = await startTestCluster(bank);
const liar = await cluster.restart(0, { machine: crooked });
const client = cluster.client();

const teller = typedClient(client, bank);
await teller.submit({ type: "deposit", account: "savings", amount: 100 });
const balance = await teller.submit({ type: "balance", account: "savings" });

console.log("replica 0 says", await liar.submit({ type: "balance", account: "savings" }));
console.log("the client says", balance);
