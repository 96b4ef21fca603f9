import type { Consensus } from "../core/hotstuff/consensus.ts";
import type { LedgerReport } from "../core/hotstuff/inputs.ts";
import { describeDivergence } from "../core/ledger/state_check.ts";
import type { StateMachine } from "../core/ledger/state_machine.ts";
import { MAX_LAG_BLOCKS } from "../core/hotstuff/presence.ts";
import type { Succession } from "../core/epochs/succession.ts";
import { NO_ID, type ReplicaStatus } from "./service.ts";

interface Health {
  readonly diskFault: string | null;
  readonly ledger: LedgerReport;
  readonly machine: StateMachine;
}

export function statusOf(
  core: Consensus,
  succession: Succession,
  { diskFault, ledger: { version, divergence }, machine }: Health,
): ReplicaStatus {
  const { self, safety, chain, committee, presence, pool, signatures } = core.context;
  const { ids, settings, charter: { identity, history, epoch } } = committee;
  const problem = diskFault === null
    ? succession.problem ?? (divergence && describeDivergence(divergence)) ?? problemOf(core)
    : `it cannot write: ${diskFault}`;
  return {
    id: succession.id ?? NO_ID,
    role: succession.role,
    identity,
    history,
    epoch,
    members: ids,
    protocol: settings.protocol ?? "basic",
    view: safety.view,
    height: chain.head.height,
    head: chain.head.hash,
    leader: ids[core.views.current.pacemaker.leader ?? self] ?? ids[0]!,
    election: settings.election,
    timeouts: core.views.timeouts,
    peers: presence.peers.map((peer) => ({ ...peer, id: ids[peer.id]! })),
    ready: problem === undefined,
    problem,
    machine: { version, supported: machine.version ?? 1 },
    divergence,
    pendingRequests: pool.size,
    equivocators: [...signatures.equivocators],
  };
}

function problemOf(
  { context: { safety, chain, presence } }: Consensus,
): string | undefined {
  if (safety.isProbing) return "it has no record of its votes, and waits to hear from its peers";
  if (safety.isFenced) return "it had no record of its votes, and sits out the views in doubt";
  if (!presence.hasQuorum) return "it is not in touch with a quorum";
  const lag = Math.max(chain.decidedHeight, presence.vouchedHeight) - chain.head.height;
  return lag > MAX_LAG_BLOCKS / 8 ? `it is ${lag} blocks behind` : undefined;
}
