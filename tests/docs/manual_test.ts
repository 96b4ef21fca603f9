import assert from "node:assert/strict";
import { existsSync, globSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { ROOT } from "../../scripts/commands.ts";
import { flagReference, FLAGS_PAGE } from "../../scripts/flag_reference.ts";

const PAGES = globSync(["README.md", "docs/*.md"], { cwd: ROOT }).map((page) => join(ROOT, page));
const proseOf = (page) => Deno.readTextFileSync(page).replace(/^ *```[^]*?^ *```/gm, "");

/** As GitHub names them. */
function anchorsOf(page) {
  return Array.from(
    proseOf(page).matchAll(/^#+ (.*)$/gm),
    ([, title]) => title.toLowerCase().replace(/[^\p{L}\p{N} _-]/gu, "").replaceAll(" ", "-"),
  );
}

function linksOf(page) {
  return Array.from(proseOf(page).matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g))
    .map(([, file, anchor]) => ({
      from: page,
      to: file ? join(dirname(page), file) : page,
      anchor,
    }));
}

function broken(links) {
  return links.filter(({ to, anchor }) =>
    !existsSync(to) || (anchor && !anchorsOf(to).includes(anchor))
  )
    .map(({ from, to, anchor }) =>
      `${relative(ROOT, from)}: ${relative(ROOT, to)}#${anchor ?? ""}`
    );
}

Deno.test("every link in the manual leads to a file and a heading", () => {
  const links = PAGES.flatMap(linksOf);
  assert.ok(links.length > PAGES.length);
  assert.deepEqual(broken(links), []);
});

Deno.test("the README leads to every page", () => {
  const listed = linksOf(PAGES.find((page) => page.endsWith("README.md"))).map(({ to }) => to);
  assert.deepEqual(
    PAGES.filter((page) => !page.endsWith("README.md") && !listed.includes(page)),
    [],
  );
});

Deno.test("every page that the source or a deployment file names exists", () => {
  const patterns = [
    "{core,actors,net,api,client,host,sim,bench,cli}/**/*.ts",
    "*.ts",
    "deploy/**/*.{yml,yaml,service}",
  ];
  const links = globSync(patterns, { cwd: ROOT }).map((file) => join(ROOT, file)).flatMap((from) =>
    Array.from(Deno.readTextFileSync(from).matchAll(/\b(docs\/\w+\.md)(?:#([\w-]+))?/g))
      .map(([, page, anchor]) => ({ from, to: join(ROOT, page), anchor }))
  );
  assert.ok(links.length > 0);
  assert.deepEqual(broken(links), []);
});

Deno.test("the list of flags is that of the commands; `deno task manual` renews it", () => {
  const words = (text) => text.split(/\s+/).join(" ").trim();
  assert.equal(words(Deno.readTextFileSync(FLAGS_PAGE)), words(flagReference()));
});
