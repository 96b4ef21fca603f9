import assert from "node:assert/strict";
import { globSync } from "node:fs";
import { join } from "node:path";
import { freePortRange } from "../../bench/free_ports.ts";
import { Client, typedClient } from "../../client.ts";
import { bank } from "../../docs/examples/bank.ts";
import { serveBank } from "../../docs/examples/hono_service.ts";
import "../../docs/examples/reservations/machine_test.ts";
import "../../docs/examples/testing_a_machine.ts";
import { initCluster } from "../../host/config/create_cluster.ts";
import { deno, ROOT } from "../../scripts/commands.ts";
import { test } from "../host/embed/sanitized.ts";
import { eventually, tempFolder } from "../support/processes.ts";

const EXAMPLES = join(ROOT, "docs/examples");

Deno.test("every TypeScript block of the embedding pages stands in an example", () => {
  const squeeze = (text: string) => text.replace(/\s+/g, " ").trim();
  const sources = globSync("**/*.ts", { cwd: EXAMPLES })
    .map((name) => squeeze(Deno.readTextFileSync(join(EXAMPLES, name))));
  const page = ["embedding", "tutorial_embedding"]
    .map((name) => Deno.readTextFileSync(join(ROOT, `docs/${name}.md`))).join("");
  const blocks = [...page.matchAll(/```ts\n(.*?)```/gs)].map(([, code]) => squeeze(code!));
  assert.ok(blocks.length > 0);
  for (const block of blocks) assert.ok(sources.some((source) => source.includes(block)), block);
});

Deno.test("four counters each add one, and see the total reach four", async () => {
  using dir = tempFolder();
  await initCluster(dir.path, { basePort: freePortRange(8) });
  await using stack = new AsyncDisposableStack();
  const outputs = [0, 1, 2, 3].map((id) => {
    const args = ["run", "-A", join(EXAMPLES, "counter.ts"), join(dir.path, `replica-${id}`)];
    const child = stack.use(new Deno.Command(Deno.execPath(), { args, stdout: "piped" }).spawn());
    const output = { text: "" };
    child.stdout.pipeThrough(new TextDecoderStream())
      .pipeTo(new WritableStream({ write: (text) => void (output.text += text) }));
    return output;
  });
  for (const output of outputs) {
    await eventually(() => assert.match(output.text, /"operation":{"add":1},"result":4/));
  }
});

test("a Hono service replicates its bank through its own port, and outlives a peer", async () => {
  using dir = tempFolder();
  const port = freePortRange(4);
  const made = await initCluster(dir.path, { transport: "http" });
  const urlOf = (id: number) => `http://127.0.0.1:${port + id}`;
  const replicas = made.cluster.replicas.map((member) => (
    { ...member, peer: `${urlOf(member.id)}/swle/peer`, api: `${urlOf(member.id)}/swle/api` }
  ));
  const cluster = { ...made.cluster, replicas };
  await using stack = new AsyncDisposableStack();
  const stops = replicas.map(({ id }) => {
    const folder = join(dir.path, `replica-${id}`);
    Deno.writeTextFileSync(join(folder, "cluster.json"), JSON.stringify(cluster));
    const abort = new AbortController();
    const served = serveBank(folder, abort.signal);
    return stack.adopt(() => (abort.abort(), served), (stop) => stop());
  });
  const call = async (id: number, path: string, init?: RequestInit) => {
    const response = await fetch(urlOf(id) + path, init);
    return [response.status, await response.json()];
  };
  for (const { id } of replicas) {
    await eventually(async () => (await call(id, "/swle/api/readyz"))[0] === 200);
  }

  const once = { method: "POST", headers: { "idempotency-key": "first" } };
  for (const id of [0, 1]) {
    assert.deepEqual(await call(id, "/accounts/a/deposit?amount=7", once), [200, { balance: 7 }]);
  }
  await stops[0]!();
  const overdrawn = await call(2, "/accounts/a/withdraw?amount=8", { method: "POST" });
  assert.deepEqual(overdrawn, [400, { error: "insufficient funds" }]);

  assert.equal((await call(3, "/swle/api/v1/status"))[0], 401);
  using client = new Client(cluster, { token: made.token });
  const teller = typedClient(client, bank);
  assert.equal(await teller.submit({ type: "withdraw", account: "a", amount: 2 }), 5);
  assert.deepEqual(await call(3, "/accounts/a"), [200, { balance: 5 }]);
});

Deno.test("the client gets the right answer while one replica lies", async () => {
  const output = await deno(["run", "-A", join(EXAMPLES, "lying_replica.ts")]);
  assert.equal(output, "replica 0 says 1000100\nthe client says 100\n");
});

Deno.test("replicas among a service's own actors answer it", async () => {
  assert.equal(await deno(["run", "-A", join(EXAMPLES, "own_actors.ts")]), "the balance is 5\n");
});

Deno.test("SWLE spares another protocol the rounds that a dead member would lead", async () => {
  const output = await deno(["run", "-A", join(EXAMPLES, "notary.ts")]);
  assert.match(output, /^round-robin: 50 of 200 rounds lost, 0 violations/);
  assert.match(output, /^swle: \d of 200 rounds lost, 0 violations, γ holds/m);
});
