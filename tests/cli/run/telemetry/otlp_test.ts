import assert from "node:assert/strict";
import { startCollector } from "../../../actors/telemetry/collector.ts";
import { eventually, startCluster } from "../../../support/processes.ts";

const CALLER = { traceId: "4bf92f3577b34da6a3ce929d0e0e4736", spanId: "00f067aa0ba902b7" };
const PHASES = ["new-view", "prepare", "pre-commit", "commit", "decide"];

for (
  const [protocol, contentType, transport, voting] of [
    ["http/protobuf", "application/x-protobuf", "tcp", "fast"],
    ["http/json", "application/json", "http", "basic"],
  ] as const
) {
  Deno.test(`four processes linked by ${transport} export ${protocol}`, async (t) => {
    await using collector = startCollector();
    await using local = await startCluster({
      transport,
      protocol: voting,
      timeoutMs: 12_000,
      runFlags: () => ["--log-format", "json"],
      env: {
        OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
        OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
        OTEL_SERVICE_NAME: "ledger",
      },
    });
    const write = async (count: number, headers = {}) => {
      for (let i = 0; i < count; i++) {
        const init = { method: "PUT", body: "private-value", headers };
        const response = await local.request(0, "/v1/kv/private-key", init);
        assert.equal(response.status, 200, await response.text());
      }
    };
    const logOf = (id: number) => local.process(id).log.split("\n").map((line) => JSON.parse(line));
    await write(16);
    await write(1, { traceparent: `00-${CALLER.traceId}-${CALLER.spanId}-01` });
    await local.waitForSameHead();
    const healthyLog = logOf(0);
    await local.terminate(3);
    await write(30);
    await eventually(() => assert.match(local.process(0).log, /replica 3 is excluded .* back/));
    // Stopping hands over all that is queued.
    await Promise.all([0, 1, 2].map((id) => local.terminate(id)));
    const { spans, named } = collector;
    const views = named("swle.view");

    await t.step("one view is one trace, on all replicas, with no orphan", () => {
      assert.deepEqual([...collector.contentTypes], [contentType]);
      const byTrace = [...Map.groupBy(views, ({ traceId }) => traceId).values()];
      assert.equal(byTrace.length, new Set(views.map(({ view }) => view)).size);
      assert.ok(byTrace.every((same) => same.every(({ view }) => view === same[0].view)));
      const first = views.filter(({ view }) => view === 1);
      assert.deepEqual(first.map(({ replica }) => replica).sort(), [0, 1, 2, 3]);
      assert.equal(new Set(first.map(({ resource }) => resource["service.instance.id"])).size, 4);
      assert.ok(first.every(({ events }) => events[0]["swle.rule"] === "R1"));
      assert.ok(views.every((v) => v.parentId === "" && v.resource["service.name"] === "ledger"));
      for (const span of spans.filter(({ name }) => !/^swle\.(view|request)$/.test(name))) {
        const parent = views.find(({ spanId }) => spanId === span.parentId)!;
        assert.equal(parent.traceId, span.traceId);
        assert.ok(parent.startMs <= span.startMs + 0.01 && span.endMs <= parent.endMs + 0.01);
      }
      assert.deepEqual(
        PHASES.filter((phase) => named(`swle.${phase}`).length === 0),
        voting === "fast" ? ["pre-commit"] : [],
      );
      const counts = new Set(views.flatMap(({ attributes }) => attributes["swle.phases"] ?? []));
      assert.deepEqual(counts, new Set(voting === "fast" ? [1, 2] : [3]));
    });

    await t.step("an election leads from its ballots to the view that it decided", () => {
      const election = named("swle.election").find(({ replica, attributes }) =>
        replica === 0 && attributes["swle.initial_leader"] === 3 &&
        attributes["swle.result"] === "replaced"
      )!;
      const { attributes } = election;
      assert.deepEqual(attributes["swle.voters"], [0, 1, 2]);
      assert.ok(attributes["swle.tally"][3] < 2);
      assert.ok(attributes["swle.tally"][attributes["swle.elected_leader"]] >= 2);
      assert.match(attributes["swle.passed_over"], /replica 3 is on [01] of 3 ballots and needs 2/);
      assert.equal(attributes["swle.exclusion.reason"], "absent");
      const decided = views.find(({ view, replica }) =>
        replica === 0 && view === attributes["swle.target_view"]
      )!;
      assert.deepEqual(decided.links, [{ traceId: election.traceId, spanId: election.spanId }]);
      assert.equal(decided.attributes["swle.leader"], attributes["swle.elected_leader"]);
      assert.equal(decided.attributes["swle.initial_leader"], 3);
    });

    await t.step("a timeout is an error that names the leader, and R2 an event", () => {
      const failed = views.filter(({ error }) => /timed out .* replica 3/.test(error ?? ""));
      const events = failed.flatMap(({ events }) => events);
      assert.ok(events.some((event) => event["swle.rule"] === "R2" && event["swle.member"] === 3));
      assert.ok(events.some((event) => event["swle.cause"] && event["swle.leader"] === 3));
    });

    await t.step("a caller's trace and the view of its request link to each other", () => {
      const [request, ...others] = named("swle.request");
      assert.deepEqual([request.traceId, request.parentId, others], [...Object.values(CALLER), []]);
      const view = views.find(({ spanId }) => spanId === request.links[0].spanId)!;
      assert.equal(view.view, request.attributes["swle.committed_view"]);
      assert.equal(view.attributes["swle.operations"], 1);
      assert.deepEqual(view.links[0], CALLER);
    });

    await t.step("metrics arrive too, the log was quiet, and nothing private got out", () => {
      assert.ok(collector.metrics.has("swle_operations_total"));
      assert.deepEqual(healthyLog.map(({ event }) => event), ["started"]);
      assert.ok(logOf(0).some(({ event, leader }) => event === "timeout" && leader === 3));
      for (const text of [...collector.bodies, ...local.ids.map((id) => local.process(id).log)]) {
        assert.ok(!text.includes("private-") && !text.includes(local.token));
      }
    });
  });
}
