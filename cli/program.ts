// What all commands share: parsing, the wording of errors, and exit codes.

import { Command, CommanderError } from "commander";
import { messageOf, SwleError } from "../core/errors.ts";
import config from "../deno.json" with { type: "json" };
import { flushNotes, note, oneLine, OutputClosed, writeOut } from "./common/output.ts";

const EXIT_FAILED = 1;
const EXIT_USAGE = 2;

export type Register = (program: Command) => void;

/**
 * Runs one command, and returns the exit code. A command fails by throwing a `SwleError`, or by
 * setting `Deno.exitCode` once it has said why.
 */
export async function runProgram(
  groups: Readonly<Record<string, readonly Register[]>>,
  args: readonly string[],
): Promise<number> {
  let help = "";
  const program = new Command("swle")
    .description("A Byzantine fault tolerant log and key-value store.")
    .version(config.version)
    .helpCommand(true)
    // Without "[options]" the list of commands fits 80 columns.
    .configureHelp({
      subcommandTerm: (c) => `${c.name()} ${c.usage().replace("[options]", "").trim()}`,
    })
    .exitOverride()
    .configureOutput({ writeOut: (text) => help += text, outputError: () => {} });
  for (const [heading, commands] of Object.entries(groups)) {
    program.commandsGroup(heading);
    for (const register of commands) register(program);
  }
  try {
    await program.parseAsync(args, { from: "user" });
    return Deno.exitCode;
  } catch (error) {
    if (!(error instanceof CommanderError)) return report(error);
    if (error.exitCode === 0) return await writeOut(help).then(() => 0, report);
    // With no command at all, the help has been shown on standard error.
    if (error.code === "commander.help") return EXIT_USAGE;
    const problem = oneLine(error.message).replace(/^error: /, "").replace(/\.$/, "");
    note(`swle: ${problem}; see ${commandLine(program, args)} --help`);
    return EXIT_USAGE;
  } finally {
    await flushNotes();
  }
}

/** As much of the line as names commands, such as `swle change apply`. */
function commandLine(command: Command, [word, ...rest]: readonly string[]): string {
  const inner = command.commands.find((it) => it.name() === word);
  return inner ? `${command.name()} ${commandLine(inner, rest)}` : command.name();
}

function report(error: unknown): number {
  if (error instanceof OutputClosed) return Deno.exitCode;
  note(`swle: ${oneLine(messageOf(error))}`);
  if (Deno.env.get("SWLE_DEBUG")) note(Deno.inspect(error));
  return error instanceof SwleError && error.code === "configuration" ? EXIT_USAGE : EXIT_FAILED;
}
