import assert from "node:assert/strict";
import { startDev } from "../../cli/dev/dev_process.ts";
import { eventually, startCluster } from "../../support/processes.ts";
import { chromiumPath, launchBrowser } from "./browser.ts";
import { scene } from "./scene.ts";

const HOSTILE = '<img src="/stolen" onerror="document.title=1"><script>document.title=1</script>';

const shows = (page, selector, hasText) => page.locator(selector, { hasText }).first().waitFor();

Deno.test({
  name: "the dashboard in a browser",
  ignore: chromiumPath === undefined,
  // Playwright leaves timers and pipes of its own behind.
  sanitizeOps: false,
  sanitizeResources: false,
}, async (t) => {
  await using browser = await launchBrowser();

  await t.step("changes when a replica is killed, and asks only its own origin", async () => {
    await using local = await startCluster({ runFlags: () => ["--require-token"] });
    const { api } = local.cluster.replicas[0];
    const httpCredentials = { username: "anyone", password: local.token };
    const { page, requests, errors } = await browser.open(api, { httpCredentials });
    await shows(page, "h1", "All 4 replicas are up");
    assert.equal(await page.locator("main button").count(), 0);

    await local.kill(3);
    await shows(page, "h1", "Replica 3 is excluded");
    await shows(page, ".notices li", /Replica 3.*cannot be reached.*after it is back/);
    await eventually(async () => {
      await (await local.request(0, "/v1/kv/a", { method: "PUT", body: "b" })).text();
      return await page.locator(".coming .replaced", { hasText: "for 3" }).count() > 0;
    });
    assert.deepEqual(requests.filter((url) => !url.startsWith(`${api}/`)), []);
    assert.deepEqual(errors, []);

    // What `swle dev` adds is not there.
    assert.equal((await local.request(0, "/dashboard/controls.js")).status, 404);
    for (
      const path of [
        "replicas/1/crash",
        "replicas/1/stall",
        "replicas/1/slow",
        "replicas/3/revive",
        "load/on",
      ]
    ) {
      assert.equal((await local.request(0, `/dev/${path}`, { method: "POST" })).status, 404);
    }
    await page.close();
  });

  await t.step("shows hostile text as text, and equivocation with its proof", async () => {
    const { status, history, setPeer, serve } = scene();
    setPeer(2, "down", HOSTILE);
    history.record({ type: "disk-fault", message: HOSTILE });
    Object.assign(status, { ready: false, problem: HOSTILE, equivocators: [1] });
    await using server = serve();
    const { page, requests, errors } = await browser.open(server.url);
    for (const part of ["h1", ".notices", "#incidents"]) await shows(page, part, HOSTILE);
    await shows(page, ".notices li:has(a[href='v1/evidence'])", /Replica 1.*conflicting votes/);
    assert.equal(await page.locator("main img, main script").count(), 0);
    assert.deepEqual([requests.filter((url) => url.includes("stolen")), errors], [[], []]);
    await page.close();
  });

  await t.step("shows a slow replica's pace beside the median", async () => {
    const { play, serve } = scene();
    play(60, { slow: 2, viewMs: 10 });
    await using server = serve();
    const { page, errors } = await browser.open(server.url);
    await shows(page, ".notices li", /Replica 2.*take 300 ms, and the median is 10 ms/);
    await shows(page, "#incidents", /Replica 2 was found slow/);
    assert.deepEqual(errors, []);
    await page.close();
  });

  await t.step("says why a staller is out and until when, and fits 100 on a phone", async () => {
    const { play, serve } = scene({ size: 100 });
    play(600, { failing: [42], viewMs: 10 });
    await using server = serve();
    const { page, errors } = await browser.open(server.url, {
      viewport: { width: 360, height: 700 },
    });
    await shows(
      page,
      ".notices li",
      /Replica 42.*timed out.*probation.*Eligible at view 1,043.*about 4 s/,
    );
    assert.equal(await page.locator("tbody tr").count(), 100);
    assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 360);
    assert.deepEqual(errors, []);
    await page.close();
  });

  await t.step("keeps the last picture while the connection is lost, then recovers", async () => {
    const { serve } = scene();
    await using first = serve();
    const { page } = await browser.open(first.url);
    await shows(page, "#connection", "Live");
    await first.close();
    await shows(page, "#alert", /does not answer.*how things stood at/);
    await shows(page, "h1", "All 4 replicas");
    await using _second = serve(first.port);
    await shows(page, "#connection", "Live");
    assert.ok(await page.locator("#alert").isHidden());
    await page.close();
  });

  await t.step("holds still while paused", async () => {
    const { play, serve } = scene();
    await using server = serve();
    const { page } = await browser.open(server.url);
    await shows(page, "#connection", "Live");
    await page.getByRole("button", { name: "Pause" }).click();
    play(300);
    for (let i = 0; i < 2; i++) await page.waitForResponse(/picture/);
    assert.match(await page.locator(".coming h3").textContent(), /views 1 to 12/);
    await page.getByRole("button", { name: "Resume" }).click();
    await shows(page, ".coming h3", "views 301 to 312");
    await page.close();
  });

  await t.step("under swle dev, crashes and revives the replica that serves it", async () => {
    await using dev = await startDev();
    const { page, errors } = await browser.open(dev.started.dashboard);
    await page.getByRole("button", { name: "Crash replica 0" }).click();
    await shows(page, "#viewpoint", "Seen by replica 1, in place of replica 0");
    await shows(page, "h1", "Replica 0 is excluded");
    await page.getByRole("button", { name: "Revive replica 0" }).click();
    await shows(page, "h1", "All 4 replicas are up");
    await page.getByRole("button", { name: "Start load" }).click();
    await page.locator(".ended .committed").first().waitFor();
    assert.deepEqual(errors, []);
    await page.close();
  });
});
