// SWLE under a protocol that is not HotStuff: notaries take turns to stamp, in lock-step rounds. A
// stamp counts only with a leader certificate, made of the signed ballots of the round before. One
// notary is dead, and each round that it leads is lost.
//
//   deno run -A docs/examples/notary.ts

import { generateKeyPairSync, sign, verify } from "node:crypto";
import * as swle from "@swle/swle/election";

const SIZE = 4;
const DEAD = 2;
const ROUNDS = 200;

const domain: swle.Domain = { identity: "a1".repeat(32), epoch: 0 };
const keys = Array.from({ length: SIZE }, () => generateKeyPairSync("ed25519"));
const verifier: swle.Verifier = {
  verify: (signer, bytes, signature) => verify(null, bytes, keys[signer]!.publicKey, signature),
};

async function run(policy: string): Promise<void> {
  const system = new swle.ActorSystem();
  const checker = new swle.ElectionChecker(SIZE, [DEAD]);
  const settings = swle.electionSettings(SIZE, { election: policy });
  const notaries = [...keys.keys()].filter((id) => id !== DEAD).map((self) => {
    const election = swle.createElection({ size: SIZE, self, settings });
    const actor = system.spawn(swle.electionActor(election));
    const signer = { sign: (bytes: Uint8Array) => sign(null, bytes, keys[self]!.privateKey) };
    return { self, actor, signer, domain, verifier, rules: election.rules };
  });

  let ballots: swle.SignedBallot[] = [];
  let lost = 0;
  for (let view = 1; view <= ROUNDS; view++) {
    // Each notary learns who leads. One that takes itself for the leader makes its claim.
    let claim: { leader: number; proof?: swle.LeaderCertificate<swle.SignedBallot> } | undefined;
    for (const { self, actor, rules } of notaries) {
      const { leader, finalized } = await actor.ask<{ leader: number; finalized: boolean }>(
        (reply) => ({ type: "enter", view, reply }),
      );
      checker.entered(self, view, leader, finalized);
      if (leader !== self) continue;
      const proof = swle.makeLeaderCertificate(rules, view - 1, self, ballots);
      if (!proof && view > 1) continue;
      claim = { leader, proof };
      checker.certified(view, leader);
    }
    if (!claim) lost++;

    // Each checks the claim, tells its election how the round ended, and casts its ballot.
    ballots = [];
    for (const notary of notaries) {
      const { actor } = notary;
      if (claim && (!claim.proof || swle.verifyLeaderCertificate(notary, claim.proof))) {
        const { leader, proof } = claim;
        const endorsers = proof?.ballots.map(({ signer }) => signer) ?? [];
        const stamp = { view, leader, elected: proof?.elected ?? null, endorsers };
        actor.tell({ type: "certify", view, leader });
        actor.tell({ type: "finalize", proposals: [stamp] });
      } else actor.tell({ type: "abandon", view });
      const ballot = await actor.ask<swle.Ballot>((reply) => ({ type: "ballot", view, reply }));
      ballots.push(swle.signBallot(notary, view, ballot));
    }
  }
  system.stop();

  const violations = checker.leaderUniqueness().length + checker.timelyFinalization().length;
  const { verdict } = checker.gammaGuarantee(0, swle.recoveryBoundViews(SIZE, settings));
  console.log(
    `${policy}: ${lost} of ${ROUNDS} rounds lost, ${violations} violations, γ ${verdict}`,
  );
}

await run("round-robin");
await run("swle");
