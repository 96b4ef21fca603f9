import { Validator } from "@seriousme/openapi-schema-validator";
import { Ajv2020 } from "ajv/dist/2020.js";
import assert from "node:assert/strict";
import { addDashboard } from "../../../api/dashboard/routes.ts";
import { nameOf, ROUTES } from "../../../api/openapi/routes.ts";
import { encodeGet } from "../../../core/store/operations.ts";
import { parseRequest } from "../../../core/wire/request.ts";
import { encodeRequest } from "../../../core/wire/request_format.ts";
import { eventsOf, json } from "../answers.ts";
import { apiCluster } from "../api_cluster.ts";

/** What `swle run` adds. */
function extend(app) {
  addDashboard(app, () => ({}));
  app.get("/metrics", (c) => c.text(""));
}

/** Callers must allow for new fields, but here one that is not described is a mistake. */
function closed(document) {
  return JSON.parse(
    JSON.stringify(document),
    (_, it) => it?.properties ? { additionalProperties: false, ...it } : it,
  );
}

Deno.test("the description is valid OpenAPI 3.1, and has exactly the routes that are served", async () => {
  await using c = await apiCluster({ api: { extend } });
  const document = await json(c.call(0, "GET", "/openapi.json"));
  const validator = new Validator();
  assert.deepEqual(await validator.validate(structuredClone(document)), { valid: true });
  assert.equal(validator.version, "3.1");
  const served = c.apps[0].routes
    .filter(({ method, path }) => method !== "ALL" && !path.startsWith("/dashboard/")).map(nameOf);
  const described = Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`)
  );
  assert.deepEqual(described.sort(), served.sort());
  assert.deepEqual(Object.keys(ROUTES).sort(), served);
});

Deno.test("every route's real answers, and each status that it names, fit the description", async () => {
  await using c = await apiCluster({ api: { extend } });
  const { paths, components } = closed(await json(c.call(0, "GET", "/openapi.json")));
  const ajv = new Ajv2020({ strict: false }).addSchema({ components }, "api");
  const assertFits = (schema, value, what) => {
    const linked = JSON.parse(JSON.stringify(schema).replaceAll('"#/', '"api#/'));
    assert.ok(ajv.validate(linked, value), `${what}: ${ajv.errorsText()}`);
  };
  const unseen = new Set(
    Object.values(paths).flatMap(Object.values).flatMap(({ operationId, responses }) =>
      Object.keys(responses).map((status) => `${operationId} ${status}`)
    ).filter((name) => !name.endsWith("default")),
  );
  const call = async (status, line, body?, headers?) => {
    const [method, url] = line.split(" ");
    const fits = (path) => RegExp(`^${path.replace(/\{\w+\}/, "[^/]+")}(\\?|$)`).test(url);
    const route = paths[Object.keys(paths).find(fits)][method.toLowerCase()];
    const { operationId, requestBody, responses } = route;
    const takes = requestBody?.content["application/json"];
    if (takes) assertFits(takes.schema, body, line);
    const response = await c.call(0, method, url, takes ? JSON.stringify(body) : body, headers);
    assert.equal(response.status, status, line);
    unseen.delete(`${operationId} ${status}`);
    const { content, headers: promised = {} } = responses[status] ?? responses.default;
    assert.equal(response.headers.has("etag"), "ETag" in promised, line);
    const type = response.headers.get("content-type")?.split(";")[0];
    assert.deepEqual(Object.keys(content ?? {}), type ? [type] : [], line);
    if (type === "application/json") assertFits(content[type].schema, await response.json(), line);
    return response;
  };

  const never = { "if-match": '"never"' };
  await call(200, "PUT /v1/kv/a?ttl=60", "1");
  await call(200, "POST /v1/kv/n/increment?by=2");
  await call(200, "GET /v1/kv/a");
  await call(304, "GET /v1/kv/a", undefined, { "if-none-match": "*" });
  await call(404, "GET /v1/kv/b");
  await call(400, "GET /v1/kv/a?cas=1");
  for (const method of ["GET", "PUT", "DELETE"]) {
    await call(412, `${method} /v1/kv/a`, undefined, never);
  }
  const binary = { base64: "/w==" };
  const writes = [{ put: binary, ...binary, ttl: 60 }, { put: "b", text: "" }, { delete: "n" }];
  await call(200, "POST /v1/transactions", { checks: [{ key: "b", version: null }], writes });
  await call(412, "POST /v1/transactions", { checks: [{ key: binary, version: "never" }] });
  await call(200, "GET /v1/keys");
  await call(200, "GET /v1/keys?limit=1&reverse");
  await call(200, "DELETE /v1/kv/a");
  await call(410, "GET /v1/watch?after=99");
  await using events = await eventsOf(call(200, "GET /v1/watch?after=0"));
  for (const { id, ...event } of await events.take(6)) {
    assertFits({ $ref: "#/components/schemas/Event" }, event, id);
  }
  for (const entry of ["a", "b", Uint8Array.of(255)]) await call(200, "POST /v1/log", entry);
  await call(200, "DELETE /v1/log?before=1");
  await call(200, "GET /v1/log?from=1");
  await call(410, "GET /v1/log");
  const exported = await (await call(200, "GET /v1/export")).text();
  await call(200, "POST /v1/import", exported);
  await call(412, "POST /v1/import", exported.replace('1,"text":"b"', '1,"text":"c"'));

  const operations = [encodeGet("a")];
  const request = encodeRequest({ anchor: 0, nonce: new Uint8Array(16), operations });
  await call(200, "POST /v1/reads", request);
  await call(200, "POST /v1/requests", request);
  await call(200, `GET /v1/requests/${parseRequest(request).id}`);
  await call(404, "GET /v1/blocks/99");
  await call(404, "GET /v1/epochs");
  await call(200, "POST /v1/changes", c.approved(c.cluster, { set: { timeoutMs: 900 } }));
  const [signature, block] = [Uint8Array.of(9), "a".repeat(64)];
  const vote = { kind: 1, view: 5, height: 2, block, signer: 3, ballot: signature, signature };
  c.hosts[0].evidence = () => Promise.resolve([{ first: vote, second: vote }]);
  const plain = "revision log/length status election blocks/1 evidence cluster epochs".split(" ");
  for (const name of plain) await call(200, `GET /v1/${name}`);
  for (const name of ["", "healthz", "readyz", "metrics", "openapi.json"]) {
    await call(200, `GET /${name}`);
  }
  assert.deepEqual([...unseen], []);
});
