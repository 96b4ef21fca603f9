// The smallest embedding. Run one for each folder that `swle init DIR` made:
//
//   deno run -A docs/examples/counter.ts DIR/replica-0

import { startReplica } from "@swle/swle";

await using replica = await startReplica({
  folder: Deno.args[0],
  machine: {
    initial: () => ({ total: 0 }),
    apply: (state, operation: { add: number }) => state.total += operation.add,
  },
});

const commits = replica.commits();
console.log("total:", await replica.submit({ add: 1 }));
for await (const { height, leader, writes } of commits) {
  console.log(`block ${height}, led by ${leader}:`, JSON.stringify(writes));
}
