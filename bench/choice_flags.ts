import { InvalidArgumentError, Option } from "commander";
import { PROTOCOLS } from "../core/cluster.ts";

export function protocolOption(description = "swle's voting protocol"): Option {
  return new Option("--protocol <name>", description).choices(PROTOCOLS);
}

/** `--rows a,b`: some of `names`, by default all. */
export function rowsOption(names: readonly string[]): Option {
  return new Option("--rows <names>", `some of ${names.join()}`).default(names, "all")
    .argParser((text) => {
      const chosen = [...new Set(text.split(","))];
      if (chosen.every((name) => names.includes(name))) return chosen;
      throw new InvalidArgumentError(`Give some of ${names.join()}.`);
    });
}
