import { makeHeader, payloadHash } from "../../core/wire/block.ts";
import { EMPTY, toHex, utf8, Writer, ZERO_HASH } from "../../core/wire/bytes.ts";
import { makeCertificate } from "../../core/wire/certificate.ts";
import { committeeOf } from "../../core/committee.ts";
import { electionSettings } from "../../core/election/settings.ts";
import { parseRequest } from "../../core/wire/request.ts";
import { encodeRequest } from "../../core/wire/request_format.ts";
import { ed25519Signer, privateKeyObject } from "../../core/wire/signer.ts";
import { voteStatement } from "../../core/wire/vote.ts";
import { createPublicKey } from "node:crypto";

export function keyPair(seed) {
  const secretKey = new Uint8Array(32).fill(seed);
  const der = createPublicKey(privateKeyObject(secretKey)).export({ format: "der", type: "spki" });
  return { secretKey, publicKey: toHex(der.subarray(-32)) };
}

/** A committee with real keys. Other `settings` make another cluster of the same members. */
export function members(size = 4, settings = {}) {
  const replicas = Array.from({ length: size }, (_, id) => keyPair(id + 1));
  const defaults = { timeoutMs: 1500, batch: 10, blockBatches: 1, snapshotBlocks: 5 };
  const consensus = { ...electionSettings(size), ...defaults, ...settings };
  const committee = committeeOf({ epoch: 0, consensus, replicas });
  const signers = replicas.map(({ secretKey }) => ed25519Signer({ replicas }, secretKey));
  const vote = (signer, subject, ballot = EMPTY) => {
    const signature = signers[signer].sign(voteStatement(committee, subject, ballot));
    return { ...subject, signer, ballot, signature };
  };
  const certify = (subject, ballot = EMPTY, ids = [1, 2, 3]) =>
    makeCertificate(subject, ids.map((id) => vote(id, subject, ballot)));
  return { committee, signers, vote, certify };
}

let nonces = 0;

export function request(operations = ["a"], fields = {}) {
  return parseRequest(encodeRequest({
    anchor: 0,
    nonce: new Writer().uint(nonces++).finish(),
    operations: operations.map((it) => typeof it === "string" ? utf8(it) : it),
    ...fields,
  }));
}

export function block(height, requests = [], fields = {}) {
  const payload = payloadHash(requests.map(({ digest }) => digest));
  const defaults = { view: height, leader: 0, parent: ZERO_HASH, elected: null, endorsers: [] };
  return { header: makeHeader({ height, payload, ...defaults, ...fields }), requests };
}

export function subject(kind, { header }) {
  return { kind, view: header.view, height: header.height, block: header.hash };
}
