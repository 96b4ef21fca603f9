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
        id: service.id,
        role: "member",
        members: service.committee.ids,
        height: 0,
        leader: 0,
        machine: { version: 1, supported: 1 },
        pendingRequests: 0,
        peers: [],
        equivocators: [],
        ...state,
      }),
    election: () => Promise.resolve({ scores: new Array(10).fill(1), excluded: state.excluded }),
    subscribe(listener: (event: ReplicaEvent) => void) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
  } as unknown as ReplicaService;
  const emit = (...events: ReplicaEvent[]) =>
    events.forEach((event) => listeners.forEach((listener) => listener(event)));
  /** Enters the next epoch, which begins after `view`, as replica `id` among `ids`. */
  const enterEpoch = (ids: number[], { id = service.id, view = 10, isRestore = false } = {}) => {
    const next = {
      ...cluster,
      epoch: service.committee.epoch + 1,
      start: { height: view, view, block: "ab".repeat(32) },
      replicas: ids.map((id) => ({ ...cluster.replicas[id % 4], id })),
    };
    Object.assign(service, { id, committee: committeeOf(next) });
    emit({
      type: "epoch",
      cluster: next,
      role: ids.includes(id) ? "member" : "removed",
      isRestore,
    });
  };
  return { service, state, emit, enterEpoch };
}
