// Writes the manual's list of commands and flags from the commands themselves.

import { Command, type Option } from "commander";
import { COMMANDS } from "../cli/main.ts";

export const FLAGS_PAGE: URL = new URL("../docs/commands.md", import.meta.url);
/** A flag that so many commands share, in the same words, is listed once. */
const SHARED_BY = 12;

const PREFACE = `# Commands and flags

Made from the commands by \`deno task manual\`. [The command line](cli.md) says how they behave.
`;

function leavesOf(command: Command): Command[] {
  return command.commands.length > 0 ? command.commands.flatMap(leavesOf) : [command];
}

function nameOf(command: Command): string {
  return command.parent ? `${nameOf(command.parent)} ${command.name()}` : command.name();
}

function rowOf(command: Command, option: Option): string {
  return `- \`${option.flags}\`: ${command.createHelp().optionDescription(option)}\n`;
}

function listOf(rows: readonly string[]): string {
  return rows.length === 0 ? "" : `\n${rows.join("")}`;
}

export function flagReference(): string {
  const program = new Command("swle");
  for (const register of Object.values(COMMANDS).flat()) register(program);
  const commands = leavesOf(program).map((command) => ({
    command,
    rows: command.options.filter(({ hidden }) => !hidden).map((it) => rowOf(command, it)),
  }));
  const all = commands.flatMap(({ rows }) => rows);
  const shared = [...new Set(all)].filter((row) =>
    all.filter((it) => it === row).length >= SHARED_BY
  );
  const sections = commands.map(({ command, rows }) => {
    const usage = `${nameOf(command)} ${command.usage().replace("[options]", "").trim()}`.trim();
    const text = command.description().replace(/^./, (first) => first.toUpperCase());
    const own = rows.filter((row) => !shared.includes(row));
    return `## \`${usage}\`\n\n${text.replace(/\.?$/, ".")}\n${listOf(own)}`;
  });
  const common =
    `## Shared flags\n\nCommands that call a cluster take these, and most others the first.\n`;
  return [PREFACE, common + listOf(shared), ...sections].join("\n");
}

if (import.meta.main) await Deno.writeTextFile(FLAGS_PAGE, flagReference());
