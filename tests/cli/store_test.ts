// The commands of the store, against real replicas.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { shown } from "../../cli/common/store_flags.ts";
import { assertRefused, spawnSwle, startCluster, swle, swleAt } from "../support/processes.ts";

Deno.test("keys and values are shown on one line, and no two alike", () => {
  const all = ["é\n", "\\x0a", "\x1b[0m", [0xe9, 0x41]].map((it) => shown(Buffer.from(it)));
  assert.deepEqual(all, ["é\\x0a", "\\x5cx0a", "\\x1b[0m", "\\xe9A"]);
});

Deno.test("conditions, transactions, lists, watches, trims and exports work as commands", async () => {
  await using local = await startCluster({ quotaBytes: 2 ** 30 });
  const env = { SWLE_CLUSTER: local.clusterFile };
  const out = async (args: string[], stdin?) => (await swleAt(local, args, { stdin })).stdout;
  const json = async (args: string[], stdin?) => JSON.parse(await out([...args, "--json"], stdin));
  await using watch = spawnSwle(["watch", "a/", "--after", "0"], { env });

  const [{ version }] = await Promise.all([
    json(["put", "a/1", "one", "--if-absent", "--ttl", "1h"]),
    out(["submit", "-"], "first\nsecond\n"),
  ]);
  const writes = [{ put: "a/2", text: "two" }, { put: "a/3", base64: "/w==" }, {
    put: "b",
    text: "",
  }];
  const transaction = (key) => JSON.stringify({ checks: [{ key, version }], writes });
  const [taken, stale, failed] = await Promise.all([
    swle(["put", "a/1", "again", "--if-absent"], { env }),
    swle(["delete", "a/1", "--if-version", "99"], { env }),
    swle(["transact", "-"], { env, stdin: transaction("b") }),
    out(["transact", "-"], transaction("a/1")),
    out(["trim", "--before", "1"]),
  ]);
  assertRefused(taken, 1, /exists/);
  assertRefused(stale, 1, /version 99/);
  assertRefused(failed, 1, /checks\[0\] failed/);

  const file = `${local.dir}/export.jsonl`;
  const [page, log] = await Promise.all([
    json(["list", "a/", "--reverse", "--limit", "1"]),
    out(["log"]),
    out(["export", file]),
  ]);
  const entries = [{ key: "a/3", base64: "/w==", version: "2" }];
  assert.deepEqual([page, log], [{ revision: "2", entries, next: "a/3" }, "second\n"]);
  const events = "1\tput\ta/1\tone\n2\tput\ta/2\ttwo\n2\tput\ta/3\t\\xff\n";
  let watched = "";
  for await (const chunk of watch.stdout.pipeThrough(new TextDecoderStream())) {
    if ((watched += chunk).length >= events.length) break;
  }
  assert.equal(watched, events);

  const text = Deno.readTextFileSync(file).replace('"two"', '"2"');
  Deno.writeFileSync(file, Buffer.from("\ufeff" + text.replaceAll("\n", "\r\n"), "utf16le"));
  Deno.writeTextFileSync(`${file}.cut`, text.replace('"one"', '"lost"').replace(/.*\n$/, ""));
  assert.deepEqual(await json(["import", file]), { keys: 4, entries: 1 });
  assertRefused(await swle(["import", `${file}.cut`], { env }), 2, /\.cut: it stops after 6 lines/);
  const [values, usage] = await Promise.all([out(["list", "--values"]), json(["usage"])]);
  assert.equal(values, "a/1\tone\na/2\t2\na/3\t\\xff\nb\t\n");
  assert.deepEqual([usage.quotaBytes, usage.logLength, usage.revision], [2 ** 30, 2, 3]);
});
