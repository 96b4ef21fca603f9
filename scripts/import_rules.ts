// Which file may import which. An import of types alone counts like any other.

/** By path from the root, with `/`: the files of this project that each file imports. */
export type ImportGraph = ReadonlyMap<string, readonly string[]>;

/** A folder may import those before it. The entry points at the root come after all of them. */
export const LAYERS = ["core", "actors", "net", "api", "client", "host", "sim", "bench", "cli"];

/** One line for each import that breaks a rule, and for each circle. */
export function importProblems(graph: ImportGraph): string[] {
  const wrong = [...graph].flatMap(([file, imports]) =>
    imports.flatMap((imported) => {
      const rule = brokenRule(file, imported);
      return rule ? `${file} imports ${imported}, but ${rule}` : [];
    })
  );
  const circles = circlesIn(graph).map((files) => `a circle of imports: ${files.join(" -> ")}`);
  return [...wrong, ...circles];
}

function brokenRule(file: string, imported: string): string | undefined {
  const [from, to] = [file.split("/")[0]!, imported.split("/")[0]!];
  if (file.startsWith("core/election/") && imported.startsWith("core/hotstuff/")) {
    return "the election must know nothing of HotStuff";
  }
  if (from === to || !LAYERS.includes(from)) return undefined;
  const allowed = from === "client" ? ["core"] : LAYERS.slice(0, LAYERS.indexOf(from));
  if (allowed.includes(to)) return undefined;
  return `${from}/ may import only ${[...allowed, from].map((name) => `${name}/`).join(", ")}`;
}

/** One circle for each import that leads back to a file on the way to it. */
function circlesIn(graph: ImportGraph): string[][] {
  const circles: string[][] = [];
  const seen = new Set<string>();
  const visit = (file: string, way: readonly string[]): void => {
    if (way.includes(file)) circles.push([...way.slice(way.indexOf(file)), file]);
    if (seen.has(file)) return;
    seen.add(file);
    for (const imported of graph.get(file) ?? []) visit(imported, [...way, file]);
  };
  for (const file of graph.keys()) visit(file, []);
  return circles;
}
