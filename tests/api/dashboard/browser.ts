// Headless Chromium: the one named by SWLE_CHROMIUM, or else the one on PATH.

import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];
const PATIENCE_MS = 60_000;
/** These keep the browser from calling home. */
const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

export const chromiumPath = Deno.env.get("SWLE_CHROMIUM") ||
  (Deno.env.get("PATH") ?? "").split(delimiter)
    .flatMap((dir) => NAMES.map((name) => join(dir, name))).find((path) => existsSync(path));

export async function launchBrowser(flags: string[] = []) {
  const { chromium } = await import("playwright-core");
  const browser = await chromium.launch({
    executablePath: chromiumPath,
    args: [...FLAGS, ...flags],
  });
  return {
    /** Opens a page, and notes every address that it asks for and every error that it meets. */
    async open(url: string, options: Parameters<typeof browser.newPage>[0] = {}) {
      const page = await browser.newPage(options);
      const requests: string[] = [];
      const errors: string[] = [];
      page.setDefaultTimeout(PATIENCE_MS);
      page.on("request", (request) => requests.push(request.url()));
      page.on("pageerror", (error) => errors.push(error.message));
      page.on("console", (message) => {
        if (/Content.Security.Policy|Trusted/i.test(message.text())) errors.push(message.text());
      });
      await page.goto(url);
      return { page, requests, errors };
    },
    [Symbol.asyncDispose]: () => browser.close(),
  };
}
