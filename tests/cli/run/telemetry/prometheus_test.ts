import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { freePortRange } from "../../../../bench/free_ports.ts";
import { ReplicaProcess } from "../../../../bench/replica_process.ts";
import { fromUtf8, utf8 } from "../../../../core/wire/bytes.ts";
import grafana from "../../../../deploy/monitoring/grafana.json" with { type: "json" };
import { eventually, startCluster, tempFolder } from "../../../support/processes.ts";

const MONITORING = fileURLToPath(new URL("../../../../deploy/monitoring/", import.meta.url));

function lacks(program: string): boolean {
  try {
    return !new Deno.Command(program, { args: ["--version"] }).outputSync().success;
  } catch {
    return true;
  }
}

async function promtool(args: string[], input = ""): Promise<void> {
  const io = { stdin: "piped", stdout: "piped", stderr: "piped" } as const;
  const child = new Deno.Command("promtool", { args, cwd: MONITORING, ...io }).spawn();
  await ReadableStream.from(input ? [utf8(input)] : []).pipeTo(child.stdin);
  const { success, stdout, stderr } = await child.output();
  assert.ok(success, fromUtf8(stdout) + fromUtf8(stderr));
}

const ignore = lacks("promtool") || lacks("prometheus");

Deno.test("promtool accepts the configuration, and each alert fires", { ignore }, async () => {
  await promtool(["check", "config", "prometheus.yml"]);
  await promtool(["test", "rules", "alerts_test.yml"]);
  const tests = await Deno.readTextFile(`${MONITORING}alerts_test.yml`);
  const rules = await Deno.readTextFile(`${MONITORING}alerts.yml`);
  for (const [, name] of rules.matchAll(/alert: (\w+)/g)) assert.ok(tests.includes(name), name);
});

Deno.test("a live cluster whose collector never answers", async (t) => {
  // It listens and never accepts, so connections succeed and requests hang.
  using collector = Deno.listen({ hostname: "127.0.0.1", port: freePortRange(1) });
  await using local = await startCluster({
    env: {
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://user:hunter2@127.0.0.1:${collector.addr.port}`,
      OTEL_EXPORTER_OTLP_METRICS_TIMEOUT: "200",
      OTEL_EXPORTER_OTLP_TRACES_TIMEOUT: "600000",
      OTEL_METRIC_EXPORT_INTERVAL: "300",
      OTEL_BSP_SCHEDULE_DELAY: "100",
    },
  });
  const write = async () => {
    const response = await local.request(0, "/v1/kv/k", { method: "PUT", body: "v" });
    assert.equal(response.status, 200, await response.text());
  };
  const scrape = async (id: number) => await (await local.request(id, "/metrics")).text();

  await t.step("commits, and counts at /metrics", async () => {
    for (let i = 0; i < 5; i++) await write();
    for (const id of local.ids) {
      const operations = new RegExp(`^swle_operations_total{.*replica="${id}"} 5$`, "m");
      await eventually(async () => assert.match(await scrape(id), operations));
    }
    const text = await scrape(0);
    assert.match(text, /^swle_commit_latency_seconds_count{.*} 5$/m);
    assert.doesNotMatch(text, /^(?!#|swle_)./m);
    if (!ignore) await promtool(["check", "metrics"], text);
  });

  await t.step({
    name: "is scraped by Prometheus, which has data for every query of the Grafana file",
    ignore,
    async fn() {
      using dir = tempFolder();
      const address = `127.0.0.1:${freePortRange(1)}`;
      const targets = local.cluster.replicas.map(({ api }) => new URL(api).host);
      const config = {
        global: { scrape_interval: "500ms", evaluation_interval: "500ms" },
        rule_files: [`${MONITORING}alerts.yml`],
        scrape_configs: [{ job_name: "swle", static_configs: [{ targets }] }],
      };
      await Deno.writeTextFile(`${dir.path}/config.yml`, JSON.stringify(config));
      const flags = [
        `--config.file=${dir.path}/config.yml`,
        `--storage.tsdb.path=${dir.path}/data`,
        `--web.listen-address=${address}`,
      ];
      const prometheus = new ReplicaProcess(["prometheus", ...flags], undefined, () => {});
      const api = async (path: string, parameters = {}) => {
        const query = new URLSearchParams(parameters);
        return (await (await fetch(`http://${address}/api/v1/${path}?${query}`)).json()).data;
      };
      const values = async (query: string): Promise<number[]> =>
        (await api("query", { query })).result.map(({ value }: { value: string[] }) => +value[1]);
      try {
        await eventually(async () => assert.deepEqual(await values("sum(swle_ready)"), [4]));
        const [cluster] = await api("label/cluster_id/values", { "match[]": "swle_view" });
        for (const { expr } of grafana.panels.flatMap(({ targets }) => targets)) {
          const query = expr.replaceAll("$cluster", cluster).replaceAll("$__rate_interval", "1m");
          await eventually(async () => {
            await write();
            assert.ok((await values(query)).some(Number.isFinite), query);
          });
        }
        // A rule about a metric that does not exist would never fire, and never say so.
        const [{ rules }] = (await api("rules")).groups;
        for (const { query } of rules) {
          for (const [name] of query.matchAll(/swle_\w+/g)) {
            assert.notEqual((await values(name)).length, 0, name);
          }
        }
      } finally {
        prometheus.signal("SIGKILL");
        await prometheus.exited;
      }
    },
  });

  await t.step("says so once, and stops without waiting for it", async () => {
    await eventually(() => assert.match(local.process(3).log, /metrics are lost/));
    const { code } = await local.terminate(3);
    const { log } = local.process(3);
    assert.equal(code, 0, log);
    assert.equal(log.match(/are lost/g)!.length, 1, log);
    assert.doesNotMatch(log, /without waiting|hunter2/);
  });

  await t.step("shows why a member is excluded", async () => {
    const absent = /^swle_excluded{.*member="3",reason="absent"} 1$/m;
    await eventually(async () => assert.match(await scrape(0), absent));
    assert.match(await scrape(0), /^swle_eligible{.*member="3"} 0$/m);
    assert.match(await scrape(0), /^swle_peer_state{.*peer="3",state="up"} 0$/m);
  });
});
