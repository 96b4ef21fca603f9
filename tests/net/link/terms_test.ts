import assert from "node:assert/strict";
import { committeeOf } from "../../../core/committee.ts";
import { Handshake } from "../../../net/link/handshake.ts";
import { MAX_HANDSHAKE_BYTES } from "../../../net/link/limits.ts";
import { differenceBetween, termsOf } from "../../../net/link/terms.ts";
import { nextEpoch, TCP, termsOfRelease1, testCluster } from "../transport_fixtures.ts";

const { cluster: first, options } = await testCluster(TCP);
const second = nextEpoch(first);
const [a, b, c, d] = first.replicas;
const hash = (digit) => digit.repeat(64);
const between = (here, there) => differenceBetween(termsOf(here), termsOf(there));

Deno.test("epochs of one cluster link, whatever their members, settings and history", () => {
  const third = { ...nextEpoch(second, [b, c, d, { ...a, id: 7 }]), history: hash("e") };
  for (const here of [first, second, third]) {
    for (const there of [first, second, third]) assert.equal(between(here, there), undefined);
  }
});

Deno.test("what keeps two replicas apart is named", () => {
  const consensus = { ...second.consensus, batch: 7, protocol: "basic" };
  const name = committeeOf(first).identity.slice(0, 8);
  const cases = [
    [{ identity: hash("a"), epoch: 5 }, `another cluster: its identity is a{8} there and ${name} `],
    [{ history: hash("b") }, `another history: b{8} there and ${name} here; give the one`],
    [
      { consensus },
      "differ: batch is 7 there and 400 here, protocol is basic there and fast here$",
    ],
    [
      { replicas: [a, b, c, { ...d, id: 5 }] },
      "replica 3 is unset there .* replica 5 is \\w{8} there",
    ],
    [
      { replicas: [a, b, c, { ...d, publicKey: hash("c") }] },
      "differs: the key of replica 3 is c{8} ",
    ],
    [{ nextId: 9 }, "differs in how this epoch began"],
  ];
  for (const [edit, words] of cases) {
    assert.match(between(second, { ...second, ...edit }), new RegExp(words));
  }
  assert.match(between(first, { ...first, replicas: [a, b, d, c] }), /another cluster/);
  const later = new Map([...termsOf(second), ["wire", "3\n"], ["speaks", "3"]]);
  assert.match(differenceBetween(termsOf(second), later), /differs: 3\? there and 2 here; upgrade/);
});

Deno.test("release 0.1.0 links in format 1, and is to be upgraded in format 2", () => {
  const old = termsOfRelease1(first);
  assert.equal(old.get("wire"), "1");
  assert.equal(differenceBetween(termsOf(first), old), undefined);
  assert.match(differenceBetween(termsOf(second), old), /release 0\.1\.0.*; upgrade it$/);
  const edited = termsOfRelease1({ ...first, consensus: { ...first.consensus, batch: 7 } });
  assert.match(differenceBetween(termsOf(first), edited), /settings differ: batch is 7 there/);
});

Deno.test("the terms of a cluster of any size fit in a handshake", () => {
  for (let size = 4; size <= 256; size += size < 40 ? 1 : 54) {
    const more = Array.from({ length: size - 4 }, (_, i) => (
      { ...d, id: 1_000_000 + i, publicKey: i.toString(16).padStart(64, "0") }
    ));
    const cluster = nextEpoch(first, [...first.replicas, ...more]);
    const [dialler, listener] = [0, 1].map((id) => new Handshake({ ...options(id), cluster }));
    const hello = dialler.hello(b, new Uint8Array(32));
    const { proof } = dialler.prove(b, hello, listener.challenge(hello, new Uint8Array(128)));
    assert.ok(proof.length <= MAX_HANDSHAKE_BYTES, `${proof.length} bytes for ${size} members`);
    assert.equal(listener.admit(proof).difference, undefined);
  }
});
