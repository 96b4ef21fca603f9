import type { Admission } from "../ledger/admission.ts";
import type { Shelf } from "../ledger/table/shelf.ts";
import type { Committee } from "../committee.ts";
import type { ElectionRules } from "../election/election.ts";
import type { Pool } from "./requests/pool.ts";
import type { Courier } from "./bulk/courier.ts";
import type { Grace } from "./bulk/grace.ts";
import type { Chain } from "./chain.ts";
import type { Effects } from "./effects.ts";
import { MAX_LAG_BLOCKS, type Presence } from "./presence.ts";
import type { Safety } from "./safety.ts";
import type { Signatures } from "./signatures.ts";
import type { Stragglers } from "./stragglers.ts";
import type { Tolerance } from "./tolerance.ts";

/** What the roles of one replica share. */
export interface Context {
  readonly committee: Committee;
  /** Its seat. That of a guest is n. */
  readonly self: number;
  readonly rules: ElectionRules;
  readonly admit: Admission;
  readonly effects: Effects;
  readonly signatures: Signatures;
  readonly safety: Safety;
  readonly pool: Pool;
  readonly chain: Chain;
  readonly presence: Presence;
  readonly courier: Courier;
  readonly grace: Grace;
  readonly stragglers: Stragglers;
  readonly tolerance: Tolerance;
  readonly shelf: Shelf;
}

/** Whether a certified block still waits for its commit. */
export function hasUndecidedBlock({ safety: { high }, chain }: Context): boolean {
  return high !== undefined && high.view > Math.max(chain.head.view, chain.decided?.view ?? 0);
}

/** Whether a correct leader must propose. Without work a replica runs no view timer. */
export function hasWork(context: Context): boolean {
  return context.pool.hasWork || hasUndecidedBlock(context);
}

/** Whether the replica is unfit to lead for now. */
export function isSyncing({ safety, chain }: Context): boolean {
  return safety.isFenced || chain.decidedHeight - chain.head.height > MAX_LAG_BLOCKS;
}
