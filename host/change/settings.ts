// The fields of `cluster.json` that a change may set, by the names that people give them.

import { X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { closest, distance } from "fastest-levenshtein";
import type { Cluster, ConsensusSettings, Member } from "../../core/cluster.ts";
import { electionSettings } from "../../core/election/settings.ts";
import { demand, SwleError } from "../../core/errors.ts";
import { parseSize } from "../../core/sizes.ts";
import { addressOfUrl } from "../../net/address.ts";
import { forTransport } from "../config/member_file.ts";
import { hostOf } from "../config/create_member.ts";

/** A number may be given as text, and a list as text with commas. */
export type SettingValue = string | number | readonly string[];

const RULES = ["enter", "timeout", "finalize", "promote", "normalize"];
const WORDS = ["protocol", "election"];
const NUMBERS = [
  "timeoutMs",
  "batch",
  "blockBatches",
  "snapshotBlocks",
  "machineVersion",
  "windowViews",
  "normalizeViews",
];
const NAMES = [
  ...WORDS,
  ...NUMBERS,
  "quotaBytes",
  "scoreChanges.RULE",
  "clients",
  "retainBlocks",
  "replicas.ID.peer",
  "replicas.ID.api",
];

/** The next epoch while it is being edited. Nothing in it has been judged yet. */
export interface Draft {
  readonly transport: Cluster["transport"];
  readonly consensus: Record<string, unknown> & { scoreChanges: Record<string, unknown> };
  /** By id. */
  readonly members: Map<number, Member>;
  /** The members that join, move or leave. */
  readonly places: Map<number, Member>;
  clients?: readonly string[];
  retainBlocks?: number;
}

/** Leaves out what depends on n and is at its default, so that it follows n. */
export function chosenSettings(consensus: ConsensusSettings, size: number): Draft["consensus"] {
  const { windowViews, normalizeViews, scoreChanges, ...plain } = consensus;
  const usual = electionSettings(size, { windowViews });
  const rules = Object.entries(scoreChanges)
    .filter(([rule, amount]) => amount !== usual.scoreChanges[rule as keyof typeof scoreChanges]);
  return {
    ...plain,
    ...windowViews !== size && { windowViews },
    ...normalizeViews !== usual.normalizeViews && { normalizeViews },
    scoreChanges: Object.fromEntries(rules),
  };
}

export function applySetting(draft: Draft, name: string, value: SettingValue): void {
  const bare = name.replace(/^consensus\./, "");
  const rule = bare.replace(/^scoreChanges\./, "");
  const [, id, field] = /^replicas\.(\d+)\.(peer|api)$/.exec(name) ?? [];
  demand(bare !== "timeout", "timeout could mean timeoutMs or scoreChanges.timeout; give one");
  demand(name !== "transport", "a change cannot alter the transport; edit every cluster.json");
  if (WORDS.includes(bare)) draft.consensus[bare] = value;
  else if (NUMBERS.includes(bare)) draft.consensus[bare] = numberOf(name, value);
  else if (bare === "quotaBytes") draft.consensus[bare] = sizeOf(name, value);
  else if (RULES.includes(rule)) draft.consensus.scoreChanges[rule] = numberOf(name, value);
  else if (name === "retainBlocks") draft.retainBlocks = numberOf(name, value);
  else if (name === "clients") draft.clients = keysOf(value);
  else if (field) move(draft, Number(id), field as "peer" | "api", String(value));
  else {
    const nearest = closest(bare, NAMES);
    const remedy = distance(bare, nearest) <= 3
      ? `did you mean ${nearest}?`
      : `use one of ${NAMES.join(", ")}`;
    throw new SwleError("configuration", `a change cannot set ${JSON.stringify(name)}; ${remedy}`);
  }
}

function numberOf(name: string, value: SettingValue): number {
  demand(/^[+-]?\d+$/.test(`${value}`), `${name} must be a whole number, not "${value}"`);
  return Number(value);
}

function sizeOf(name: string, value: SettingValue): number {
  const bytes = parseSize(`${value}`);
  demand(bytes !== undefined, `${name} must be bytes, or a size such as 8GiB, not "${value}"`);
  return bytes;
}

function keysOf(value: SettingValue): string[] {
  const text = `${value}`.trim().toLowerCase();
  return text === "" ? [] : text.split(",").map((key) => key.trim());
}

function move(draft: Draft, id: number, field: "peer" | "api", address: string): void {
  const old = draft.members.get(id);
  demand(
    old,
    `there will be no replica ${id}; the ids are ${[...draft.members.keys()].join(", ")}`,
  );
  const member = { id, ...forTransport({ ...old, [field]: address.trim() }, draft.transport) };
  const isUrl = field === "api" || draft.transport === "http";
  hostOf(member[field], isUrl, `replicas.${id}.${field}`);
  // If the old host was not covered either, the operator brings a certificate.
  demand(
    !member.api.startsWith("https:") || coversApi(member) || !coversApi(old),
    `the certificate of replica ${id} is not for ${member.api}; run swle member on its folder ` +
      "with the new addresses, and --add its member.json",
  );
  draft.members.set(id, member);
  draft.places.set(id, member);
}

function coversApi({ certificate, api }: Member): boolean {
  const { hostname } = addressOfUrl(api)!;
  const leaf = new X509Certificate(certificate);
  return Boolean(isIP(hostname) ? leaf.checkIP(hostname) : leaf.checkHost(hostname));
}
