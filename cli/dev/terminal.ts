// Commands typed into `swle dev`. They are whole lines, so a script can pipe them in too.

import { createInterface } from "node:readline";
import process from "node:process";
import { messageOf, SwleError } from "../../core/errors.ts";
import { formatTable, note, oneLine } from "../common/output.ts";
import { ACTIONS } from "./actions.ts";
import type { DevCluster } from "./dev_cluster.ts";

export const COMMAND_HELP: string = formatTable([
  ["  load", "switch a gentle load on or off; views pass only while there are requests"],
  ["  crash ID", "stop a replica"],
  ["  stall ID", "let a replica vote, but propose nothing"],
  ["  slow ID", "let a replica propose, but late"],
  ["  revive ID", "undo any of these"],
  ["  quit", "stop the cluster, as Ctrl-C does"],
]);

/** Runs one line, in which a command may be cut to its first letters. Returns false on `quit`. */
export async function runLine(cluster: DevCluster, line: string): Promise<boolean> {
  const [, word = "", argument = ""] = /^([a-z]*)\s*(.*)$/s.exec(line.trim().toLowerCase())!;
  const is = (command: string): boolean => word !== "" && command.startsWith(word);
  const condition = [...ACTIONS].find(([action]) => is(action))?.[1];
  if (condition) await cluster.set(argument, condition);
  else if (is("load") && ["", "on", "off"].includes(argument)) {
    cluster.setLoad(argument === "" ? !cluster.state.load : argument === "on");
  } else if (is("quit") && argument === "") return false;
  else if (is("help")) note(COMMAND_HELP);
  else if (line.trim() !== "") {
    const remedy = "type load [on|off], crash ID, stall ID, slow ID, revive ID or quit";
    throw new SwleError("invalid", `that is not a command; ${remedy}`);
  }
  return true;
}

/** Resolves on `quit` only: a cluster with no input, as under a service manager, runs on. */
export async function obeyTerminal(cluster: DevCluster): Promise<void> {
  try {
    for await (const line of createInterface({ input: process.stdin, terminal: false })) {
      const goesOn = await runLine(cluster, line).catch((error) => note(oneLine(messageOf(error))));
      if (goesOn === false) return;
    }
  } catch {
    // An input that cannot be read, as under nohup, is no input.
  }
  await new Promise(() => {});
}
