import { parse, type ValueNode } from "@humanwhocodes/momoa";
import { SwleError } from "../../core/errors.ts";
import { readTextFile } from "./text_file.ts";

export async function readJsonFile(path: string, remedy?: string): Promise<unknown> {
  return parseJson(await readTextFile(path, remedy), path);
}

/**
 * Reads strict JSON. `JSON.parse` alone would let the last of two equal keys win in silence, and
 * its messages quote the text, which may be a secret.
 */
export function parseJson(text: string, path: string): unknown {
  const refuse = (problem: string): never => {
    throw new SwleError("configuration", `${path}: ${problem}`);
  };
  if (text.trim() === "") refuse("the file is empty; restore it from a copy");
  let root: ValueNode;
  try {
    root = parse(text).body;
  } catch (error) {
    return refuse(syntaxProblem(text, error as { line?: number; column?: number }));
  }
  refuseRepeatedKeys(root, refuse);
  try {
    return JSON.parse(text);
  } catch {
    return refuse("a string holds a raw line break or tab; write it as \\n or \\t");
  }
}

function syntaxProblem(text: string, { line, column }: { line?: number; column?: number }): string {
  if (line === undefined || column === undefined) return "this is not JSON; is it the right file?";
  const place = `not valid JSON at line ${line}, column ${column}`;
  try {
    parse(text, { mode: "jsonc", allowTrailingCommas: true });
    return `${place}; remove comments, and commas before a closing bracket`;
  } catch {
    return `${place}; check the commas, brackets and straight double quotes there`;
  }
}

function refuseRepeatedKeys(node: ValueNode, refuse: (problem: string) => never): void {
  if (node.type === "Array") {
    for (const { value } of node.elements) refuseRepeatedKeys(value, refuse);
  } else if (node.type === "Object") {
    const lines = new Map<string, number>();
    for (const { name, value, loc } of node.members) {
      const key = name.type === "String" ? name.value : name.name;
      if (lines.has(key)) {
        const places = `lines ${lines.get(key)} and ${loc.start.line}`;
        refuse(`the field ${JSON.stringify(key)} is given twice, on ${places}; keep one`);
      }
      lines.set(key, loc.start.line);
      refuseRepeatedKeys(value, refuse);
    }
  }
}

/** Comes before other checks, since a later format may have fields that look like mistakes. */
export function refuseNewerVersion(json: unknown, known: number): void {
  const version = (json as { version?: unknown } | null)?.version;
  if (typeof version === "number" && Number.isInteger(version) && version > known) {
    const problem = `the format is version ${version}, and this swle reads ${known}`;
    throw new SwleError("configuration", `${problem}; upgrade swle`);
  }
}

/** Puts the file's name before the message of any mistake that `parse` finds. */
export function namingFile<T>(path: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof SwleError)) throw error;
    throw new SwleError("configuration", `${path}: ${error.message}`, { cause: error });
  }
}
