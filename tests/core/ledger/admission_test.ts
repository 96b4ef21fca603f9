import assert from "node:assert/strict";
import { admissionOf } from "../../../core/ledger/admission.ts";
import { concat, utf8 } from "../../../core/wire/bytes.ts";
import { sha256 } from "../../../core/wire/hash.ts";
import { parseRequest } from "../../../core/wire/request.ts";
import { encodeRequest, requestStatement } from "../../../core/wire/request_format.ts";
import { ed25519Signer } from "../../../core/wire/signer.ts";
import { keyPair, members, request } from "../fixtures.ts";

const { committee } = members();
const machine = { isReadOnly: (operation) => operation[0] === "r".charCodeAt(0) };
const [listed, stranger] = [keyPair(50), keyPair(51)];

function signed({ publicKey, secretKey }, domain = committee) {
  const fields = { anchor: 0, nonce: utf8("n"), client: publicKey, operations: [utf8("write")] };
  const body = encodeRequest(fields);
  const signature = ed25519Signer({ replicas: [] }, secretKey).sign(
    requestStatement(domain, sha256(body)),
  );
  return parseRequest(concat([body, signature]));
}

Deno.test("with clients listed, only their signed requests write, and anyone reads", () => {
  const admit = admissionOf(committee, [listed.publicKey], machine);
  assert.equal(admit(signed(listed)), undefined);
  assert.equal(admit(request(["read", "read"])), undefined);
  for (
    const forged of [
      request(["read", "write"]),
      signed(stranger),
      signed({ ...listed, secretKey: stranger.secretKey }),
      signed(listed, members(4, { batch: 11 }).committee),
    ]
  ) assert.equal(admit(forged)?.code, "unauthorized");
});

Deno.test("a copy with a spoilt signature cannot stand in for the request in a pool", () => {
  const good = signed(listed);
  const spoilt = parseRequest(good.bytes.with(-1, good.bytes.at(-1) ^ 1));
  assert.notEqual(spoilt.digest, good.digest);
  assert.equal(admissionOf(committee, [], machine)(spoilt)?.code, "unauthorized");
});
