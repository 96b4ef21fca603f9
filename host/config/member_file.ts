// `member.json`: what others need to know of a key that was made on its own server.

import { X509Certificate } from "node:crypto";
import * as v from "valibot";
import type { Cluster, Member } from "../../core/cluster.ts";
import { demand, SwleError } from "../../core/errors.ts";
import { toHex } from "../../core/wire/bytes.ts";
import { addressOfUrl, formatAddress, parseAddress } from "../../net/address.ts";
import { join } from "node:path";
import { fields, mustBe, parseFields, publicKey, text } from "./fields.ts";
import { statIfPresent } from "./file_error.ts";
import { namingFile, readJsonFile, refuseNewerVersion } from "./json_file.ts";

export const MEMBER_FILE = "member.json";
const MEMBER_VERSION = 1;

/** The public record of a key, before a cluster gives it an id. */
export type MemberRecord = Omit<Member, "id">;

export const recordFields = {
  publicKey,
  peer: text,
  api: text,
  certificate: v.string(mustBe("a string")),
};
const schema = fields({
  version: v.optional(v.literal(MEMBER_VERSION, mustBe(`${MEMBER_VERSION}`))),
  ...recordFields,
});

export function parseMember(json: unknown): MemberRecord {
  const { secretKey, replicas } = (json ?? {}) as Record<string, unknown>;
  demand(secretKey === undefined, `this is a secret key; give the ${MEMBER_FILE} beside it`);
  demand(replicas === undefined, `this is a cluster; give a ${MEMBER_FILE} made by swle member`);
  refuseNewerVersion(json, MEMBER_VERSION);
  const { version: _, ...member } = parseFields(schema, json);
  const peer = endpointOf(member.peer, isUrl(member.peer), "peer");
  demand(peer !== endpointOf(member.api, true, "api"), "peer and api are the same address");
  checkCertificate(member, "certificate");
  return member;
}

/** `path` is the file, or the folder that holds it. */
export async function readMemberFile(path: string): Promise<MemberRecord> {
  const file = (await statIfPresent(path))?.isDirectory ? join(path, MEMBER_FILE) : path;
  const json = await readJsonFile(file, `give the path of a ${MEMBER_FILE} made by swle member`);
  return namingFile(file, () => parseMember(json));
}

export function formatMember({ publicKey, peer, api, certificate }: MemberRecord): string {
  const file = { version: MEMBER_VERSION, publicKey, peer, api, certificate };
  return JSON.stringify(file, null, 2) + "\n";
}

export function isUrl(address: string): boolean {
  return address.includes("://");
}

/** A record is made before its cluster is known, so `host:port` serves for either transport. */
export function forTransport(member: MemberRecord, transport: Cluster["transport"]): MemberRecord {
  if (transport === "tcp" || isUrl(member.peer)) return member;
  return { ...member, peer: `https://${member.peer}/swle` };
}

/** One spelling for each endpoint. URLs may share a port, as behind a proxy, if paths differ. */
export function endpointOf(text: string, isUrl: boolean, field: string): string {
  const address = isUrl ? addressOfUrl(text) : parseAddress(text);
  if (!address) {
    const form = isUrl
      ? "an http:// or https:// URL with no credentials or query"
      : "host:port, or [address]:port for IPv6";
    refuse(`${field} must be ${form}`);
  }
  if (["0.0.0.0", "::"].includes(address.hostname)) {
    refuse(`${field} must be an address that others can reach, not ${address.hostname}`);
  }
  return formatAddress(address) + (isUrl ? new URL(text).pathname.replace(/\/+$/, "") : "");
}

export function checkCertificate({ certificate, publicKey }: MemberRecord, field: string): void {
  let certified: Uint8Array;
  try {
    certified = new X509Certificate(certificate).publicKey.export({ format: "der", type: "spki" });
  } catch {
    refuse(`${field} is not a PEM certificate; restore it from a copy of the file`);
  }
  if (!toHex(certified).endsWith(publicKey)) {
    refuse(`${field} is not for that replica's publicKey; restore both from a copy of the file`);
  }
}

function refuse(problem: string): never {
  throw new SwleError("configuration", problem);
}
