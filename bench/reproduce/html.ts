// All text here comes from the project's own source, so nothing is escaped.

const STYLE = `
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; margin: 0 auto;
  max-width: 960px; padding: 24px 20px 64px }
h1 { font-size: 28px; margin: 16px 0 8px }
h2 { font-size: 20px; margin: 44px 0 8px; padding-top: 20px; border-top: 1px solid #dde2e8 }
h3 { font-size: 16px; margin: 24px 0 4px }
p, li { max-width: 780px }
nav a { color: #0072b2; margin-right: 14px; white-space: nowrap }
svg { display: block; max-width: 100%; height: auto; margin: 12px 0 }
.grid { display: flex; flex-wrap: wrap; gap: 0 20px }
.scroll { overflow-x: auto }
table { border-collapse: collapse; margin: 12px 0; font-variant-numeric: tabular-nums }
th, td { padding: 4px 12px; text-align: right; border-bottom: 1px solid #e8ecf0 }
th { border-bottom-color: #8a94a0; font-weight: 600 }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
code { font-size: 0.92em }
.miss { color: #b3261e; font-weight: 600 }
.warning { background: #fff4dc; padding: 8px 12px; border-radius: 4px }`;

export function page(
  title: string,
  introduction: string,
  sections: readonly { title: string; html: string }[],
): string {
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>${title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><style>${STYLE}</style></head>
<body><h1>${title}</h1>${introduction}
<nav>${sections.map(({ title }, i) => `<a href="#s${i}">${title}</a>`).join(" ")}</nav>
${sections.map(({ title, html }, i) => `<h2 id="s${i}">${title}</h2>${html}`).join("\n")}
</body></html>\n`;
}

export function table(head: readonly string[], rows: readonly (readonly string[])[]): string {
  const row = (tag: string, cells: readonly string[]) =>
    `<tr>${cells.map((cell) => `<${tag}>${cell}</${tag}>`).join("")}</tr>`;
  const body = rows.map((cells) => row("td", cells)).join("\n");
  return `<div class="scroll"><table>${row("th", head)}\n${body}</table></div>`;
}

export function grid(figures: readonly string[]): string {
  return `<div class="grid">${figures.join("")}</div>`;
}

export function count(value: number): string {
  return Math.round(value).toLocaleString("en-US");
}

export function percent(share: number): string {
  return `${(100 * share).toFixed(2)}%`;
}

/** Operations a second, in thousands. */
export function kilo(throughput: number): string {
  return (throughput / 1000).toFixed(throughput < 10_000 ? 2 : 1);
}

/** A share, marked if it is over its target. */
export function against(share: number, target: number): string {
  return share <= target ? percent(share) : `<span class="miss">${percent(share)} (missed)</span>`;
}
