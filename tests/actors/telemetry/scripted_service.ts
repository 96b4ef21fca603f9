import type { ReplicaService } from "../../../actors/service.ts";
import { committeeOf } from "../../../core/committee.ts";
import type { Exclusion } from "../../../core/election/election.ts";
import type { ReplicaEvent } from "../../../core/events.ts";
import { createCluster } from "../../../host/config/create_cluster.ts";

const { cluster } = await createCluster();
export const committee = committeeOf(cluster);

/** A replica that says only what a test makes it say. */
export function scriptedService(id = 0) {
  const listeners = new Set<(event: ReplicaEvent) => void>();
  const state = { view: 1, ready: true, excluded: [] as Exclusion[] };
  const service = {
    id,
    committee,
    mailboxDepths: () => ({ replica: 0 }),
    status: () =>
      Promise.resolve({
        id,
        height: 0,
        leader: 0,
        pendingRequests: 0,
        peers: [],
        equivocators: [],
        ...state,
      }),
    election: () => Promise.resolve({ scores: [1, 1, 1, 1], excluded: state.excluded }),
    subscribe(listener: (event: ReplicaEvent) => void) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
  } as unknown as ReplicaService;
  const emit = (...events: ReplicaEvent[]) =>
    events.forEach((event) => listeners.forEach((listener) => listener(event)));
  return { service, state, emit };
}
