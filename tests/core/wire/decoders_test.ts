import assert from "node:assert/strict";
import * as fc from "fast-check";
import { decodeBody, encodeBody } from "../../../core/wire/block.ts";
import { decodeWhole, fromHex, toHex, Writer } from "../../../core/wire/bytes.ts";
import { SwleError } from "../../../core/errors.ts";
import { decodeManifest, encodeManifest } from "../../../core/ledger/manifest.ts";
import { MAX_OPERATION_BYTES } from "../../../core/limits.ts";
import { decodeMessage, encodeMessage, MESSAGE_TYPES } from "../../../core/wire/messages.ts";
import { parseRequest } from "../../../core/wire/request.ts";
import { decodeResults, writeResult } from "../../../core/wire/request_format.ts";
import { Kind } from "../../../core/wire/statement.ts";
import { encodeBallot, viewSubject } from "../../../core/wire/vote.ts";
import { block, members, request, subject } from "../fixtures.ts";

const { vote, certify } = members();
const sample = block(3, [request(["x", "yz"])], { elected: 2, endorsers: [0, 1, 3] });
const { header, requests } = sample;
const body = encodeBody(requests);
const ballot = encodeBallot({ leader: 1, candidates: [0, 1, 3] });
const commit = certify(subject(Kind.commit, sample), ballot);
const prepare = certify(subject(Kind.prepare, sample));
const timeout = vote(1, viewSubject(Kind.timeout, 4), ballot);
const manifest = encodeManifest({ headers: [header], chunks: [header.hash], sizeBytes: 7 });
const proposal = { type: "proposal", header, digests: [header.hash], signature: timeout.signature };
const MESSAGES = [
  { ...proposal, entry: commit, high: commit },
  { ...proposal, entry: certify(timeout, ballot), high: prepare, ballots: [timeout] },
  { type: "vote", vote: vote(2, subject(Kind.prepare, sample)) },
  { type: "certificate", certificate: commit },
  { type: "new-view", vote: timeout, entry: commit, high: commit },
  { type: "timeout", vote: timeout, high: prepare },
  { type: "request", bytes: requests[0].bytes, urgent: true },
  { type: "heartbeat", view: 2 ** 53 - 1, height: 300, syncing: false },
  { type: "get-block", height: 3, hash: header.hash },
  { type: "block", header, body },
  { type: "get-chain", fromHeight: 1 },
  { type: "chain", entries: [{ header, body }, { header, proof: commit }] },
  { type: "pruned" },
  { type: "get-manifests" },
  { type: "manifests", manifests: [manifest] },
  { type: "get-chunk", hash: header.hash },
  { type: "chunk", bytes: body },
  { type: "probe", nonce: 99 },
  { type: "standing", nonce: 99, probing: true },
  { type: "part", mark: 7, lane: 3, transfer: 2, totalBytes: 9000, offset: 4096, bytes: body },
  { type: "ack", mark: 7, receivedBytes: 4096 },
  { type: "offer", offers: [{ digest: header.hash, sizeBytes: 70_000, spread: true }] },
  { type: "holding", digests: [header.hash] },
  { type: "get-request", hash: header.hash },
  { type: "get-rest", height: 3, hash: header.hash, indexes: [0, 2] },
  { type: "rest", hash: header.hash, body },
  { type: "inquiry", digests: [header.hash] },
  { type: "get-height", round: 2 ** 40 },
  { type: "height", round: 7, height: 3 },
  { type: "change", isDue: true, bytes: header.bytes },
  { type: "epoch", epoch: 2, history: header.hash },
  { type: "get-epoch", after: 1 },
  { type: "transition", bytes: header.bytes },
  {
    type: "restored",
    plan: header.hash,
    nonce: header.parent,
    epoch: 1,
    consent: { epoch: 2, nonces: [{ id: 9, nonce: header.hash }], signature: new Uint8Array(64) },
  },
  { type: "refused", digest: header.hash },
];

Deno.test("numbers and hex strings survive a round trip", () => {
  fc.assert(
    fc.property(fc.maxSafeNat(), fc.uint8Array(), (number, bytes) => {
      assert.equal(decodeWhole(new Writer(0).uint(number).finish(), (r) => r.uint()), number);
      assert.deepEqual(fromHex(toHex(bytes).toUpperCase()), bytes);
    }),
    { seed: 1 },
  );
});

Deno.test("a number has one encoding, and stays a safe integer", () => {
  for (const bytes of [[0x81, 0], [...Array(7).fill(255), 0x10], Array(12).fill(255), [0x80]]) {
    assert.throws(() => decodeWhole(new Uint8Array(bytes), (r) => r.uint()), /malformed/);
  }
});

Deno.test("every type of message survives a round trip", () => {
  assert.deepEqual(new Set(MESSAGES.map(({ type }) => type)), new Set(MESSAGE_TYPES));
  for (const message of MESSAGES) {
    const bytes = encodeMessage(message);
    assert.equal(decodeMessage(bytes).type, message.type);
    assert.deepEqual(encodeMessage(decodeMessage(bytes)), bytes);
  }
  assert.deepEqual(decodeMessage(encodeMessage(MESSAGES[0])).header, header);
});

Deno.test("a message of another wire version is refused", () => {
  assert.throws(() => decodeMessage(encodeMessage(MESSAGES[2]).with(0, 2)), /wire version/);
});

Deno.test("damaged input gets a refusal from each decoder, never another error", () => {
  const results = new Writer().uint(2);
  writeResult(results, body);
  writeResult(results, new SwleError("rejected", "no"));
  const targets = [
    ...MESSAGES.map((message) => [decodeMessage, encodeMessage(message)]),
    [parseRequest, requests[0].bytes],
    [decodeBody, body],
    [decodeManifest, manifest],
    [decodeResults, results.finish()],
  ];
  const edit = fc.tuple(fc.nat(), fc.nat(3), fc.array(fc.nat(255), { maxLength: 3 }));
  let refusals = 0;
  fc.assert(
    fc.property(fc.nat(), fc.array(edit, { minLength: 1, maxLength: 3 }), (pick, edits) => {
      const [decode, valid] = targets[pick % targets.length];
      const bytes = [...valid];
      for (const [at, removed, added] of edits) bytes.splice(at % valid.length, removed, ...added);
      try {
        decode(new Uint8Array(bytes));
      } catch (error) {
        assert.ok(error instanceof SwleError, error);
        refusals++;
      }
    }),
    { seed: 1, numRuns: 20_000 },
  );
  assert.ok(refusals > 10_000);
});

Deno.test("a request over a limit is refused with the limit", () => {
  assert.throws(() => parseRequest(request(["a", "b"]).bytes, 1), /2 operations; the limit is 1/);
  assert.throws(() => request([new Uint8Array(MAX_OPERATION_BYTES + 1)]), { code: "too_large" });
});
