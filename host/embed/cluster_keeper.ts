import type { ReplicaService } from "../../actors/service.ts";
import type { Cluster } from "../../core/cluster.ts";
import { saveCluster } from "../config/replica_folder.ts";

/** Keeps the `cluster.json` in a replica's folder, if it has one, in the replica's epoch. */
export class ClusterKeeper {
  /** Settles once every epoch so far has been written, or could not be. */
  saved: Promise<void> = Promise.resolve();

  /** `cluster` is what the file says now. */
  constructor(service: ReplicaService, { folder, cluster }: { folder?: string; cluster: Cluster }) {
    if (folder === undefined) return;
    let { epoch } = cluster;
    const save = async (): Promise<void> => {
      const latest = service.cluster;
      if (latest.epoch > epoch && await saveCluster(folder, latest)) epoch = latest.epoch;
    };
    this.saved = save();
    service.subscribe(({ type }) => {
      if (type === "epoch") this.saved = this.saved.then(save);
    });
  }
}
