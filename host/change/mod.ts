// Founding and changing a cluster, with no file and no network.

export type { Change } from "../../core/epochs/change.ts";
export { type ClusterSettings, createClusterOf } from "../config/create_cluster.ts";
export type { MemberRecord } from "../config/member_file.ts";
export { approveChange } from "./approve.ts";
export { type CreatedMember, createMember, type MemberOptions } from "../config/create_member.ts";
export { describeChange } from "./describe.ts";
export { encodeProposal, parseProposal, type Proposal } from "./proposal.ts";
export { type ChangeOptions, proposeChange } from "./propose.ts";
export type { SettingValue } from "./settings.ts";
