// What two members must agree on before they link, in a form that can name a difference.

import { decodeWhole, utf8, Writer } from "../../core/wire/bytes.ts";
import type { Membership } from "../../core/cluster.ts";
import { committeeOf } from "../../core/committee.ts";
import { sha256 } from "../../core/wire/hash.ts";
import { WIRE_VERSION } from "../../core/wire/messages.ts";

const MAX_TERMS = 64;
const MAX_TERM_BYTES = 64;
const SETTING = "consensus.";

/** Names and values. A later version may add names; those unknown here are ignored. */
export type Terms = ReadonlyMap<string, string>;

export function termsOf(membership: Membership): Terms {
  const { scoreChanges, ...settings } = membership.consensus;
  const entries = (prefix: string, fields: object): [string, string][] =>
    Object.entries(fields).map(([name, value]) => [prefix + name, String(value)]);
  return new Map([
    ...entries("", {
      wire: WIRE_VERSION,
      // Never compared: it tells a peer whether it still talks to the same run of this replica.
      run: crypto.randomUUID(),
      epoch: membership.epoch,
      members: sha256(utf8(membership.replicas.map(({ publicKey }) => publicKey).join())),
      identity: committeeOf(membership).identity,
    }),
    ...entries(SETTING, settings),
    ...entries(`${SETTING}scoreChanges.`, scoreChanges),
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
  const differs = (name: string): boolean => here.get(name) !== there.get(name);
  // A faulty member chooses these values, and they end up in logs and terminals.
  const values = (name: string): string =>
    `${there.get(name)?.replace(/[^\w.+-]/g, "?") ?? "unset"} there and ${here.get(name)} here`;
  if (differs("wire")) return `its wire version differs: ${values("wire")}; upgrade the older one`;
  if (differs("members")) return "it belongs to another cluster: its list of members differs";
  if (differs("epoch")) return `its epoch differs: ${values("epoch")}`;
  if (!differs("identity")) return undefined;
  const settings = [...here.keys()]
    .filter((name) => name.startsWith(SETTING) && differs(name))
    .map((name) => `${name.slice(SETTING.length)} is ${values(name)}`);
  return `its consensus settings differ: ${settings.join(", ") || "it has one unknown here"}`;
}
