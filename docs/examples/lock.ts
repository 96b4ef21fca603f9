// A lock that outlives a holder which crashes, and a fencing token against one which only stalls.
// With a cluster running:
//
//   deno run -A docs/examples/lock.ts DIR/cluster.json

import { Client, type Write } from "@swle/swle/client";

/** Waits for the lock, and returns its token: a number above that of every earlier holder. */
export async function acquire(client: Client, name: string, ttlMs: number): Promise<number> {
  const key = { start: name, end: `${name}\0` };
  while (true) {
    const taken = await client.transact({
      checks: [{ key: name, version: null }],
      writes: [{ put: name, value: "", ttlMs }],
    });
    if (taken.ok) return taken.version;
    // A watch from the list's revision cannot miss the release.
    const { entries, revision } = await client.list(key);
    if (entries.length > 0) {
      for await (const _ of client.watch(key, { after: revision })) break;
    }
  }
}

/** Writes only if the lock is still ours, and releases it in the same step. */
export async function release(
  client: Client,
  name: string,
  token: number,
  writes: Write[] = [],
): Promise<boolean> {
  const checks = [{ key: name, version: token }];
  return (await client.transact({ checks, writes: [...writes, { delete: name }] })).ok;
}

/** Stands for anything outside the cluster. It need only remember the highest token it has seen. */
class Printer {
  #highest = 0;

  print(token: number): string {
    this.#highest = Math.max(this.#highest, token);
    return token === this.#highest ? "printed" : "refused";
  }
}

export async function demonstrate(client: Client): Promise<string[]> {
  const printer = new Printer();
  const finish = async (who: string, token: number): Promise<string> => {
    const outcome = printer.print(token);
    const isSaved = await release(client, "lock", token, [{ put: "author", value: who }]);
    return `${who}, with token ${token}: ${outcome}, and ${isSaved ? "saved" : "not saved"}`;
  };
  const ada = await acquire(client, "lock", 500);
  // Ada stalls, so Bob gets the lock once hers has expired.
  const bob = await acquire(client, "lock", 60_000);
  return [await finish("Bob", bob), await finish("Ada", ada)];
}

if (import.meta.main) {
  using client = new Client(JSON.parse(Deno.readTextFileSync(Deno.args[0]!)));
  console.log((await demonstrate(client)).join("\n"));
}
