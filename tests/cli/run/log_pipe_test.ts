import assert from "node:assert/strict";
import { LocalCluster } from "../../../bench/local_cluster.ts";
import { swleCommand } from "../../../bench/swle_command.ts";
import { eventually } from "../../support/processes.ts";

/** Runs replica 0 with its output in a pipe that nobody reads, and that `yes` keeps full. */
function runStalled(local: LocalCluster, ...flags: string[]) {
  const script = 'exec 1>&2; yes & exec "$@"';
  const child = new Deno.Command("sh", {
    args: ["-c", script, "sh", ...swleCommand(), "run", local.folder(0), ...flags],
    stdin: "null",
    stdout: "null",
    stderr: "piped",
  }).spawn();
  let hasExited = false;
  const status = child.status.finally(() => hasExited = true);
  return {
    child,
    exitCode: () => eventually(() => hasExited).then(() => status).then(({ code }) => code),
    async [Symbol.asyncDispose]() {
      if (!hasExited) child.kill("SIGKILL");
      await Promise.all([status, child.stderr.cancel()]);
    },
  };
}

Deno.test("a replica whose output is not read", async (t) => {
  await using local = await LocalCluster.create();

  await t.step("answers, and stops on SIGTERM", async () => {
    await using replica = runStalled(local, "--json");
    await eventually(() => local.status(0));
    replica.child.kill("SIGTERM");
    assert.equal(await replica.exitCode(), 0);
  });

  await t.step("exits when it fails", async () => {
    await using replica = runStalled(local, "--tls-cert", "missing.pem");
    assert.equal(await replica.exitCode(), 2);
  });

  await t.step("counts the lines that it loses once the reader has gone", async () => {
    await using replica = runStalled(local);
    await replica.child.stderr.cancel();
    await eventually(async () => {
      const signal = AbortSignal.timeout(2000);
      const metrics = await (await local.request(0, "/metrics", { signal })).text();
      assert.match(metrics, /^swle_log_dropped_lines_total{.*replica="0"} [1-9]/m);
    });
  });
});
