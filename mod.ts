/**
 * A Byzantine fault tolerant replica to embed in a Deno service, with a state machine of one's own.
 * The client, the election by itself, and helpers for tests have entry points of their own.
 *
 * @module
 */

export type { PeerStatus, ReplicaStatus } from "./actors/service.ts";
export type {
  Cluster,
  ConsensusSettings,
  EpochStart,
  Member,
  ProtocolName,
} from "./core/cluster.ts";
export { type ErrorCode, SwleError } from "./core/errors.ts";
export type { CommitEvent, ElectionEvent, EpochEvent, PeerState } from "./core/events.ts";
export type { Divergence, PhaseName, ReplicaEvent, Role } from "./core/events.ts";
export {
  approveChange,
  type ChangeOptions,
  type CreatedMember,
  createMember,
  describeChange,
  encodeProposal,
  type MemberOptions,
  type MemberRecord,
  type Proposal,
  proposeChange,
  type SettingValue,
} from "./host/change/mod.ts";
export {
  type ClusterOptions,
  type ClusterSettings,
  createCluster,
  createClusterOf,
  type CreatedCluster,
} from "./host/config/create_cluster.ts";
export type { Codec, Codecs } from "./client/codec.ts";
export type { FeedOptions } from "./host/embed/feed.ts";
export * from "./client/machine/mod.ts";
export type { OperatingOptions } from "./host/embed/operating.ts";
export type { BaseReplica, DefinedReplica, StoreReplica } from "./host/embed/replica.ts";
export type { Applied, Commit, Replica, SubmitOptions } from "./host/embed/replica.ts";
export {
  type ReplicaOptions,
  type ReplicaSettings,
  startReplica,
  startStore,
} from "./host/embed/start_replica.ts";
export type { TransportOptions } from "./net/link/options.ts";
export type { Transport, TransportListener } from "./net/transport.ts";
