import type { Committee } from "../../committee.ts";
import { BASIC } from "./basic.ts";
import { FAST } from "./fast.ts";
import type { VotingRules } from "./rules.ts";

export function rulesOf({ settings }: Committee): VotingRules {
  return settings.protocol === "fast" ? FAST : BASIC;
}
