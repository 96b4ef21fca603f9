import type { Hono } from "hono";
import { basePath } from "hono/route";
import { mountable } from "../../api/mount.ts";

/** The client API for a service to mount, with the pages among `extras`, such as `/metrics`. */
export function mountedRoutes(api: Hono, extras: Hono): Hono {
  const pages = new Set(extras.routes.map(({ path }) => path));
  const routes = mountable(api);
  if (pages.size === 0) return routes;
  return routes.get("/*", (c, next) => {
    const url = new URL(c.req.url);
    const mount = basePath(c).replace(/\/$/, "");
    const page = url.pathname.slice(mount.length);
    // The dashboard's links are relative to a path that ends in a slash.
    if (page === "" && pages.has("/")) return c.redirect(`./${mount.split("/").at(-1)}/`);
    if (!pages.has(page)) return next();
    url.pathname = page;
    return api.fetch(new Request(url, { headers: c.req.raw.headers }));
  });
}
