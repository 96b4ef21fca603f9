// What two replicas must agree on before they link, in a form that can name a difference.

import { decodeWhole, utf8, Writer } from "../../core/wire/bytes.ts";
import type { Membership } from "../../core/cluster.ts";
import { committeeOf } from "../../core/committee.ts";
import { shortName } from "../../core/epochs/change.ts";
import { sha256 } from "../../core/wire/hash.ts";

const MAX_TERMS = 64;
const MAX_TERM_BYTES = 64;
/** More members would not fit in a handshake, so a difference among them goes unnamed. */
const MAX_NAMED_MEMBERS = 24;
/** The latest wire version that this code speaks. A cluster needs that of its format. */
const LATEST_WIRE = 2;
const SETTING = "consensus.";
const MEMBER = "member.";

/** Names and values. A later version may add names; those unknown here are ignored. */
export type Terms = ReadonlyMap<string, string>;

/** `run` is never compared: it tells a peer whether it still talks to the same run of a replica. */
export function termsOf(membership: Membership, run: string = crypto.randomUUID()): Terms {
  const { charter: { replicas, history }, format, identity, epoch, digest } = committeeOf(
    membership,
  );
  const { scoreChanges, ...settings } = membership.consensus;
  const members = sha256(utf8(replicas.map(({ publicKey }) => publicKey).join()));
  const named = replicas.length > MAX_NAMED_MEMBERS ? [] : replicas;
  const entries = (prefix: string, fields: object): [string, string][] =>
    Object.entries(fields).map(([name, value]) => [prefix + name, String(value)]);
  return new Map([
    // Release 0.1.0 knows these five and the settings.
    ...entries("", { wire: format, run, epoch, members, identity }),
    ...entries("", { speaks: LATEST_WIRE, history, digest }),
    ...entries(SETTING, settings),
    ...entries(`${SETTING}scoreChanges.`, scoreChanges),
    ...named.map(({ id, publicKey }) => [MEMBER + id, shortName(publicKey)] as const),
  ]);
}

export function encodeTerms(terms: Terms): Uint8Array {
  const writer = new Writer();
  return writer.list([...terms], ([name, value]) => writer.text(name).text(value)).finish();
}

export function decodeTerms(bytes: Uint8Array): Terms {
  return decodeWhole(bytes, (reader) => {
    const text = (): string => reader.text(MAX_TERM_BYTES);
    return new Map(reader.list(MAX_TERMS, () => [text(), text()] as const));
  });
}

/** What keeps a peer with the terms `there` from linking, in words, if anything does. */
export function differenceBetween(here: Terms, there: Terms): string | undefined {
  const both = new Comparison(here, there);
  const wire = differenceInWire(here, there);
  if (wire) return `its wire version differs: ${wire}`;
  if (!there.has("speaks")) return differenceInFormat1(both);
  if (both.differs("identity")) {
    // An identity of format 1 is a hash of the settings too, and an edit is the likelier cause.
    const isEdited = here.get("wire") === "1" && !both.differs("wire") && !both.differs("members");
    if (isEdited) return differenceInFormat1(both);
    return `it belongs to another cluster: its identity is ${both.values("identity", shortName)}`;
  }
  // The link is how the one that is behind learns of the changes.
  if (both.differs("epoch") || !both.differs("digest")) return undefined;
  return differenceInEpoch(both);
}

function differenceInWire(here: Terms, there: Terms): string | undefined {
  const both = new Comparison(here, there);
  const follows = (a: Terms, b: Terms): boolean => Number(a.get("speaks")) >= Number(b.get("wire"));
  if (!both.differs("wire") || (follows(here, there) && follows(there, here))) return undefined;
  return there.has("speaks") || there.get("wire") !== "1"
    ? `${both.values("wire")}; upgrade the older one`
    : "it runs release 0.1.0, and the cluster is in format 2; upgrade it";
}

function differenceInFormat1(both: Comparison): string | undefined {
  if (both.differs("members")) return "it belongs to another cluster: its list of members differs";
  if (both.differs("epoch")) return `its epoch differs: ${both.values("epoch")}`;
  if (!both.differs("identity")) return undefined;
  return `its consensus settings differ: ${both.settings() || "it has one unknown here"}`;
}

function differenceInEpoch(both: Comparison): string {
  if (both.differs("history")) {
    return `it is in another history: ${both.values("history", shortName)}; ` +
      "give the one that missed the latest restore the new cluster.json, and move its database away";
  }
  const [members, settings] = [both.members(), both.settings()];
  if (members) return `its list of members differs: ${members}`;
  if (both.differs("members")) return "its list of members differs";
  if (settings) return `its consensus settings differ: ${settings}`;
  return "its cluster.json differs in how this epoch began; give both the same one";
}

class Comparison {
  constructor(private readonly here: Terms, private readonly there: Terms) {}

  differs(name: string): boolean {
    return this.here.get(name) !== this.there.get(name);
  }

  values(name: string, shorten = (value: string) => value): string {
    // A faulty member chooses these values, and they end up in logs and terminals.
    const [there, here] = [this.there, this.here]
      .map((terms) => shorten(terms.get(name)?.replace(/[^\w.+-]/g, "?") ?? "unset"));
    return `${there} there and ${here} here`;
  }

  settings(): string {
    return [...new Set([...this.here.keys(), `${SETTING}protocol`])]
      .filter((name) => name.startsWith(SETTING) && this.differs(name))
      .map((name) => `${name.slice(SETTING.length)} is ${this.values(name)}`).join(", ");
  }

  members(): string {
    const [here, there] = [this.here, this.there]
      .map((terms) => [...terms.keys()].filter((name) => /^member\.\d+$/.test(name)));
    if (here!.length === 0 || there!.length === 0) return "";
    return [...new Set([...here!, ...there!])].filter((name) => this.differs(name))
      .map((name) => `the key of replica ${name.slice(MEMBER.length)} is ${this.values(name)}`)
      .join(", ");
  }
}
