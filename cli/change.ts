import type { Command } from "commander";
import { register as apply } from "./change/apply.ts";
import { register as approve } from "./change/approve.ts";
import { register as propose } from "./change/propose.ts";

export function register(program: Command): void {
  const change = program.command("change")
    .description("change members, keys, addresses or settings while running")
    .usage("<step>");
  for (const step of [propose, approve, apply]) step(change);
}
