import { DEFAULT_BATCH } from "../../core/cluster.ts";
import { LocalCluster, type LocalClusterOptions } from "../local_cluster.ts";
import { EtcdCluster, etcdVersion } from "./etcd.ts";
import { roundTrips } from "./round_trips.ts";
import { swleSystem } from "./swle.ts";
import { type Match, playMatches, showMatches, type TurnOptions } from "./turns.ts";
import { CLIENTS, type Workload, type WorkloadName, WORKLOADS } from "./workloads.ts";

export const ETCD_ROWS = [...Object.keys(WORKLOADS) as WorkloadName[], "relays"] as const;

export async function versusEtcd(
  rows: readonly typeof ETCD_ROWS[number][],
  settings: LocalClusterOptions,
  options: TurnOptions,
): Promise<void> {
  const workloads = rows.flatMap((row) => row === "relays" ? [] : [WORKLOADS[row]]);
  if (workloads.length > 0) await compare(workloads, settings, options);
  if (rows.includes("relays")) await roundTrips(options);
}

async function compare(workloads: Workload[], settings: LocalClusterOptions, options: TurnOptions) {
  const { swle, etcd } = CLIENTS[options.clients];
  console.log(
    `4 replicas of swle (${settings.protocol} protocol, up to ${settings.blockBatches} batches a ` +
      `block) and 3 members of etcd ${await etcdVersion()}.\n` +
      `Each warms up for ${options.warmupMs / 1000} s a row and is measured for ` +
      `${options.durationMs / 1000} s, in alternating turns.\n` +
      `swle: calls by keep-alive HTTP/1.1 to one replica, from ${swle}; ` +
      "batches from its verifying client.\n" +
      `etcd: calls by gRPC to the leader, from ${etcd}; batches as transactions, from ` +
      `${CLIENTS.stock.etcd}. It has no idempotency keys, and gets plain puts in that row.`,
  );
  // Batches leave so much data behind that each such row needs new clusters.
  const groups = Map.groupBy(workloads, ({ kind, title }) => kind === "batch" ? title : "calls");
  const matches: Match[] = [];
  for (const group of groups.values()) {
    await using local = await LocalCluster.start(settings);
    await using other = await EtcdCluster.start(DEFAULT_BATCH);
    matches.push(...await playMatches([swleSystem(local), other], group, options));
  }
  showMatches(["swle", "etcd"], matches);
}
