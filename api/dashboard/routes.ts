import type { Context, Hono } from "hono";
import { jsonResponse } from "../responses.ts";
import { ICON, PAGE, SCRIPTS, STYLE } from "./files.ts";
import type { Picture } from "./picture.ts";

/** With no policy for trusted types, the browser refuses to parse any string as markup. */
const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");

function addFile(app: Hono, path: string, type: string, text: string): void {
  const headers = {
    "content-type": `${type}; charset=utf-8`,
    "content-security-policy": CONTENT_SECURITY_POLICY,
    "cache-control": "no-store",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
  };
  app.get(path, () => new Response(text, { headers }));
}

export function addScript(app: Hono, name: string, source: string): void {
  addFile(app, `/dashboard/${name}.js`, "text/javascript", source);
}

/** Serves the page at `/`, and all that it needs under `/dashboard/`. */
export function addDashboard(app: Hono, picture: (c: Context) => Promise<Picture>): void {
  addFile(app, "/", "text/html", PAGE);
  addFile(app, "/dashboard/style.css", "text/css", STYLE);
  addFile(app, "/dashboard/icon.svg", "image/svg+xml", ICON);
  for (const [name, source] of Object.entries(SCRIPTS)) addScript(app, name, source);
  app.get("/dashboard/picture", async (c) => jsonResponse(await picture(c)));
}
