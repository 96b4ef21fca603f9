import { etc, Point, utils } from "@noble/ed25519";
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { concat, utf8 } from "../../core/wire/bytes.ts";
import { keyVerifier } from "../../core/wire/signer.ts";
import { verifierOf } from "../../client/crypto.ts";

const ORDER = Point.CURVE().n;
const OF_ORDER_8 = Point.fromHex(
  "26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05",
);
const { scalar, pointBytes } = await utils.getExtendedPublicKeyAsync(new Uint8Array(32));
const statement = utf8("receipt");

const toNumber = (bytes) => BigInt(`0x${new Uint8Array(bytes).reverse().toHex()}`);
const toBytes = (number) => etc.hexToBytes(number.toString(16).padStart(64, "0")).reverse();

/** A signature with the nonce `r` and the bytes `R`, which need not belong together. */
function signature(r, R, excess = 0n) {
  const k = toNumber(createHash("sha512").update(concat([R, pointBytes, statement])).digest());
  return concat([R, toBytes((r + k * scalar) % ORDER + excess)]);
}

Deno.test("replicas, WebCrypto and the fallback give one verdict on odd signatures", async () => {
  const publicKey = pointBytes.toHex();
  const verifiers = [keyVerifier(publicKey), await verifierOf(publicKey)];
  crypto.subtle.importKey = () => Promise.reject(new Error("unsupported"));
  verifiers.push(await verifierOf(publicKey).finally(() => delete crypto.subtle.importKey));
  const R = Point.BASE.multiply(7n);
  for (
    const [name, bytes, verdict] of [
      ["sound", signature(7n, R.toBytes()), true],
      ["R of mixed order", signature(7n, R.add(OF_ORDER_8).toBytes()), false],
      ["R of small order", signature(0n, OF_ORDER_8.toBytes()), false],
      ["R the identity", signature(0n, Point.ZERO.toBytes()), true],
      ["R not reduced", signature(0n, toBytes(Point.CURVE().p + 1n)), false],
      ["R with a stray sign", signature(0n, toBytes(2n ** 255n + 1n)), false],
      ["S not reduced", signature(7n, R.toBytes(), ORDER), false],
    ]
  ) {
    const verdicts = await Promise.all(verifiers.map((verify) => verify(statement, bytes)));
    assert.deepEqual(verdicts, [verdict, verdict, verdict], name);
  }
});
