import type { Consensus } from "../core/hotstuff/consensus.ts";
import { MAX_LAG_BLOCKS } from "../core/hotstuff/presence.ts";
import type { ReplicaStatus } from "./service.ts";

export function statusOf(core: Consensus, diskFault: string | null): ReplicaStatus {
  const { self, safety, chain, committee, presence, pool, signatures } = core.context;
  const problem = diskFault === null ? problemOf(core) : `it cannot write: ${diskFault}`;
  return {
    id: self,
    view: safety.view,
    height: chain.head.height,
    head: chain.head.hash,
    leader: core.views.current.pacemaker.leader ?? self,
    election: committee.settings.election,
    timeouts: core.views.timeouts,
    peers: presence.peers.map((peer) => ({ ...peer })),
    ready: problem === undefined,
    problem,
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
