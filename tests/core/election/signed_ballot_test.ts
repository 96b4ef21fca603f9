import assert from "node:assert/strict";
import { createPublicKey } from "node:crypto";
import { ZERO_HASH } from "../../../core/wire/bytes.ts";
import {
  makeLeaderCertificate,
  signBallot,
  verifyBallot,
  verifyLeaderCertificate,
} from "../../../core/election/signed_ballot.ts";
import { ed25519Signer, privateKeyObject } from "../../../core/wire/signer.ts";
import { electionFor } from "./view_model.ts";

const keys = [1, 2, 3, 4].map((byte) => new Uint8Array(32).fill(byte));
const replicas = keys.map((key) => {
  const der = createPublicKey(privateKeyObject(key)).export({ format: "der", type: "spki" });
  return { publicKey: der.subarray(-32).toString("hex") };
});
const signers = keys.map((key) => ed25519Signer({ replicas }, key));
const domain = { identity: ZERO_HASH, epoch: 0 };
const context = { domain, rules: electionFor("swle").rules, verifier: signers[0] };
const cast = (self, leader = 1, candidates = [1, 2, 3]) =>
  signBallot({ domain, self, signer: signers[self] }, 1, { leader, candidates });

Deno.test("a ballot's signature binds its domain, view, signer, leader and candidates", () => {
  const signed = cast(0);
  assert.ok(verifyBallot(context, 1, signed));
  assert.ok(!verifyBallot(context, 2, signed));
  assert.ok(!verifyBallot({ ...context, domain: { ...domain, epoch: 1 } }, 1, signed));
  assert.ok(!verifyBallot(context, 1, { ...signed, signer: 1 }));
  for (const change of [{ leader: 2 }, { candidates: [1, 2] }]) {
    assert.ok(!verifyBallot(context, 1, { ...signed, ballot: { ...signed.ballot, ...change } }));
  }
});

Deno.test("a malformed ballot is refused although it is signed", () => {
  for (const candidates of [[], [1, 1], [2, 1], [4], [0.5]]) {
    assert.ok(!verifyBallot(context, 1, cast(0, 1, candidates)));
  }
  assert.ok(!verifyBallot(context, 1, cast(0, 4)));
});

Deno.test("a certificate takes a quorum of distinct replicas that name the leader", () => {
  const ballots = [cast(3), cast(3), cast(2, 0), cast(0)];
  assert.equal(makeLeaderCertificate(context.rules, 1, 1, ballots), undefined);
  const certificate = makeLeaderCertificate(context.rules, 1, 1, [...ballots, cast(1)]);
  assert.deepEqual(verifyLeaderCertificate(context, certificate), {
    targetView: 9,
    initialLeader: 0,
    elected: 1,
  });
  const [a, b] = certificate.ballots;
  const forgeries = [
    { elected: 0 },
    { leader: 2 },
    { view: 17 },
    { ballots: [a, b] },
    { ballots: [a, b, b] },
    { ballots: [a, b, { ...b, signer: 2 }] },
  ];
  for (const change of forgeries) {
    assert.equal(verifyLeaderCertificate(context, { ...certificate, ...change }), undefined);
  }
});
