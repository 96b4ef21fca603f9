import { type Member, quotaOf } from "../../core/cluster.ts";
import { maxFaulty, quorumSize } from "../../core/election/quorum.ts";
import { type Change, shortName } from "../../core/epochs/change.ts";
import { flatSettings, formatOf } from "../../core/epochs/charter.ts";
import { digestOf, parseProposal, type Proposal } from "./proposal.ts";

/** Too many to find a second change for, and few enough to read out. */
const FINGERPRINT_DIGITS = 32;

/** All that an approval signs, in lines of words. Nothing else in the proposal has a say in them. */
export function describeChange(proposal: Proposal): string {
  const { change } = parseProposal(proposal);
  const { from, to, clients, retainBlocks } = change;
  const steps = [
    ...formatOf(from) === 1 ? ["Upgrade to format 2, which release 0.1 cannot run"] : [],
    ...change.places.flatMap((member) => describePlace(member, change)),
    ...describeSettings(change),
    ...retainBlocks ? [`Set retainBlocks to ${retainBlocks}`] : [],
    ...clients ? describeClients(clients) : [],
  ];
  const size = to.replicas.length;
  return [
    `Change ${fingerprintOf(change)} takes cluster ${shortName(from.identity)} ` +
    `from epoch ${from.epoch} to ${to.epoch}:`,
    ...(steps.length > 0 ? steps : ["Leave everything as it is"]).map((step) => `  ${step}`),
    `The members will be ${to.replicas.map(({ id }) => id).join(", ")}: ` +
    `a quorum is ${quorumSize(size)}, and ${maxFaulty(size)} may fail.`,
  ].map(printable).join("\n");
}

/** For approvers to compare with the proposer's, over another channel. */
export function fingerprintOf(change: Change): string {
  return digestOf(change).slice(0, FINGERPRINT_DIGITS);
}

function describePlace({ id, publicKey, peer, api }: Member, { from, to }: Change): string[] {
  const stays = to.replicas.some((it) => it.id === id);
  const verb = id >= from.nextId ? "Add" : stays ? "Move" : "Remove";
  return [
    `${verb} replica ${id}${verb === "Move" ? " to" : ":"} peer ${peer}, API ${api}`,
    `  key ${publicKey}`,
  ];
}

function describeSettings({ from, to }: Change): string[] {
  const [old, next] = [from, to].map((it): Record<string, unknown> => (
    { protocol: "basic", machineVersion: 1, quotaBytes: quotaOf(it.consensus), ...flatSettings(it) }
  )) as [Record<string, unknown>, Record<string, unknown>];
  return Object.entries(next).filter(([name, value]) => value !== old[name])
    .map(([name, value]) => `Set ${name} from ${old[name]} to ${value}`).sort();
}

function describeClients(keys: readonly string[]): string[] {
  if (keys.length === 0) return ["Set no clients: anyone who may call the API may write"];
  return ["Let only these clients write:", ...keys.map((key) => `  key ${key}`)];
}

/** An address could otherwise move the cursor, or pass for another. */
function printable(line: string): string {
  return line.replace(/[^ -~]/gu, (it) => `\\u{${it.codePointAt(0)!.toString(16)}}`);
}
