import assert from "node:assert/strict";
import { createApi } from "../../api/app.ts";

function apiWith(token?, pageToken?) {
  const app = createApi({
    service: {
      status: () => ({ ready: true }),
      cluster: { replicas: [{ api: "http://replica.example:7401" }] },
    },
    token,
    pageToken,
    extend: (app) => app.all("/", (c) => c.text("page")),
  });
  return (headers, method = "GET", path = "/") => app.request(path, { method, headers });
}

const link = { "sec-fetch-site": "cross-site", "sec-fetch-dest": "document" };

Deno.test("without a token, curl and the replica's own page get in and other pages do not", async () => {
  const call = apiWith();
  for (
    const [status, headers, method, path] of [
      [200, {}, "POST"],
      [200, { host: "[::1]:7401" }],
      [200, { host: "replica.example:7401" }],
      [200, { host: "127.0.0.1:7401", origin: "http://127.0.0.1:7401" }, "POST"],
      [200, { "sec-fetch-site": "same-origin" }, "POST"],
      [200, link],
      [200, { host: "probe.example" }, "GET", "/readyz"],
      [403, link, "POST"],
      [403, link, "GET", "/v1/kv/a"],
      [403, { ...link, "sec-fetch-dest": "iframe" }],
      [403, { "sec-fetch-site": "same-site" }],
      [403, { origin: "null" }, "POST"],
      [403, { host: "127.0.0.1:7401", origin: "http://127.0.0.1:3000" }, "POST"],
      [403, { host: "rebound.example:7401", "sec-fetch-site": "same-origin" }],
      [403, { host: "localhost.rebound.example" }],
      [403, { origin: "https://a.example", "access-control-request-method": "PUT" }, "OPTIONS"],
    ]
  ) assert.equal((await call(headers, method, path)).status, status, JSON.stringify(headers));
});

Deno.test("with a token, only probes are open, and only bearers may cross origins", async () => {
  const call = apiWith("s3cret");
  const basic = `Basic ${btoa("anyone:s3cret")}`;
  const origin = "https://app.example";
  for (
    const [status, cors, headers, method, path] of [
      [200, null, {}, "GET", "/healthz"],
      [200, null, { authorization: "bearer s3cret" }],
      [200, null, { authorization: basic }],
      [200, "*", { authorization: "Bearer s3cret", origin }, "POST"],
      [404, "*", { authorization: "Bearer s3cret", origin }, "GET", "/nothing"],
      [204, "*", { origin, "access-control-request-method": "PUT" }, "OPTIONS"],
      [401, null, {}, "GET", "/v1/status"],
      [401, null, { authorization: "Bearer s3creT" }],
      [401, "*", { authorization: "Bearer s3cre", origin }],
      [401, null, { authorization: `Basic ${btoa("s3cret:")}` }],
      [403, null, { authorization: basic, origin }, "POST"],
    ]
  ) {
    const response = await call(headers, method, path);
    const got = [response.status, response.headers.get("access-control-allow-origin")];
    assert.deepEqual(got, [status, cors], JSON.stringify(headers));
    assert.doesNotMatch(await response.text(), /s3cre/);
  }
  assert.match((await call({})).headers.get("www-authenticate"), /^Basic/);
  assert.throws(() => apiWith(""), { code: "configuration" });
});

Deno.test("where no token is demanded, a page of another origin gets in with it", async () => {
  const call = apiWith(undefined, "s3cret");
  const origin = "https://app.example";
  const preflight = await call({ origin, "access-control-request-method": "PUT" }, "OPTIONS");
  assert.match(preflight.headers.get("access-control-allow-headers"), /tracestate, baggage/);
  for (
    const [status, headers] of [
      [200, { origin, authorization: "Bearer s3cret" }],
      [200, { authorization: "Bearer another" }],
      [401, { origin, authorization: "Bearer another" }],
      [403, { origin }],
      [403, { origin, authorization: `Basic ${btoa("anyone:s3cret")}` }],
      [403, { host: "rebound.example", "sec-fetch-site": "same-origin" }],
    ]
  ) assert.equal((await call(headers, "POST")).status, status, JSON.stringify(headers));
});
