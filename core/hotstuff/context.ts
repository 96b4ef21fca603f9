import type { Admission } from "../ledger/admission.ts";
import type { Committee } from "../committee.ts";
import type { ElectionRules } from "../election/election.ts";
import type { Pool } from "./pool.ts";
import type { Chain } from "./chain.ts";
import type { Effects } from "./effects.ts";
import type { Presence } from "./presence.ts";
import type { Safety } from "./safety.ts";
import type { Signatures } from "./signatures.ts";

/** What the roles of one replica share. */
export interface Context {
  readonly committee: Committee;
  readonly self: number;
  readonly rules: ElectionRules;
  readonly admit: Admission;
  readonly effects: Effects;
  readonly signatures: Signatures;
  readonly safety: Safety;
  readonly pool: Pool;
  readonly chain: Chain;
  readonly presence: Presence;
}

/** Whether a certified block still waits for its commit. */
export function hasUndecidedBlock({ safety: { high }, chain }: Context): boolean {
  return high !== undefined && high.view > Math.max(chain.head.view, chain.decided?.view ?? 0);
}

/** Without work a replica proposes nothing and runs no view timer. */
export function hasWork(context: Context): boolean {
  return context.pool.size > 0 || hasUndecidedBlock(context);
}
