import * as fc from "fast-check";
import assert from "node:assert/strict";
import { SwleError } from "../../../core/errors.ts";
import { Refusal } from "../../../net/link/failure.ts";
import { Handshake } from "../../../net/link/handshake.ts";
import { TCP, testCluster } from "../transport_fixtures.ts";

const { cluster, options } = await testCluster(TCP);
const [dialler, listener, third] = [0, 1, 2].map((id) => new Handshake(options(id)));
const [, one, two] = cluster.replicas;
const hello = dialler.hello(one, new Uint8Array(32));
const reply = listener.challenge(hello, Uint8Array.of(1, 2, 3));
const { proof } = dialler.prove(one, hello, reply);
const { answer } = listener.admit(proof);
const isRefusal = (error) => error instanceof Refusal || error instanceof SwleError;

Deno.test("a handshake names the dialler and returns the challenge", () => {
  const { peer, challenge, difference } = listener.admit(proof);
  assert.deepEqual([peer.id, [...challenge], difference], [0, [1, 2, 3], undefined]);
  dialler.conclude(one, proof, answer);
});

Deno.test("a member cannot pass a proof on to another, or answer in another's place", () => {
  assert.throws(() => third.admit(proof), Refusal);
  assert.throws(() => dialler.prove(two, hello, reply), Refusal);
  assert.throws(() => dialler.conclude(two, proof, answer), Refusal);
  assert.throws(
    () => dialler.prove(one, dialler.hello(one, new Uint8Array(32).fill(1)), reply),
    Refusal,
  );
});

Deno.test("any change to a signed message, and any random one, is refused cleanly", () => {
  const readers = [
    [reply, (bytes) => dialler.prove(one, hello, bytes)],
    [proof, (bytes) => listener.admit(bytes)],
    [answer, (bytes) => dialler.conclude(one, proof, bytes)],
  ];
  const mask = fc.integer({ min: 1, max: 255 });
  const property = fc.property(fc.nat(), mask, fc.uint8Array(), (place, mask, noise) => {
    assert.throws(() => listener.challenge(noise, noise), isRefusal);
    for (const [valid, read] of readers) {
      const at = place % valid.length;
      const changed = [valid.with(at, valid[at] ^ mask), valid.subarray(0, at)];
      for (const bytes of [...changed, Uint8Array.of(...valid, mask), noise]) {
        assert.throws(() => read(bytes), isRefusal);
      }
    }
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

Deno.test("a key or an id that is not this replica's is a configuration error", () => {
  assert.throws(() => new Handshake({ ...options(0), self: 1 }), /not that of replica 1/);
  assert.throws(() => new Handshake({ ...options(0), self: 4 }), /no replica 4/);
});
