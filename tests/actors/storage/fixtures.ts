import { createPublicKey } from "node:crypto";
import { genesisHeader, makeHeader, payloadHash } from "../../../core/wire/block.ts";
import type { Block, Header } from "../../../core/wire/block.ts";
import { EMPTY, toHex, utf8 } from "../../../core/wire/bytes.ts";
import { makeCertificate } from "../../../core/wire/certificate.ts";
import { committeeOf } from "../../../core/committee.ts";
import { sha256 } from "../../../core/wire/hash.ts";
import { parseRequest } from "../../../core/wire/request.ts";
import { encodeRequest } from "../../../core/wire/request_format.ts";
import { ed25519Signer, privateKeyObject } from "../../../core/wire/signer.ts";
import { Kind } from "../../../core/wire/statement.ts";
import { makeVote, type Subject, voteStatement } from "../../../core/wire/vote.ts";
import type { Write } from "../../../core/writes.ts";
import { openSqliteStore } from "../../../actors/storage/sqlite_store.ts";
import type { Store } from "../../../actors/storage/store.ts";

const secretKeys = [1, 2, 3, 4].map((seed) => new Uint8Array(32).fill(seed));
export const membership = {
  epoch: 0,
  consensus: {
    election: "swle",
    windowViews: 8,
    normalizeViews: 300,
    scoreChanges: { enter: -4, timeout: -16, finalize: 4, promote: 1, normalize: 4 },
    timeoutMs: 1500,
    batch: 400,
    blockBatches: 1,
    snapshotBlocks: 1000,
  },
  replicas: secretKeys.map((key) => {
    const der = createPublicKey(privateKeyObject(key)).export({ format: "der", type: "spki" });
    return { publicKey: toHex(Uint8Array.from(der.subarray(-32))) };
  }),
};
export const committee = committeeOf(membership);
export const genesis = genesisHeader(committee);

export function tempDir() {
  const path = Deno.makeTempDirSync({ prefix: "swle-store-" });
  return { path, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}

export function open(dir: string, options = {}) {
  const store = openSqliteStore(dir, { committee, self: 0, fresh: true, ...options });
  return Object.assign(store, { [Symbol.dispose]: () => store.close() });
}

export function attempt(store: Store, ...writes: Write[]) {
  const calls: (Error | undefined)[] = [];
  store.write(writes, (error) => calls.push(error));
  if (calls.length !== 1) throw new Error(`done was called ${calls.length} times`);
  return calls[0];
}

export function write(store: Store, ...writes: Write[]) {
  const error = attempt(store, ...writes);
  if (error) throw error;
}

/** A block with one request of each size. */
export function child(parent: Header, view = parent.view + 1, sizes = [40]): Block {
  const requests = sizes.map((size) => {
    const operations = [new Uint8Array(size).fill(view % 200 + 1)];
    return parseRequest(encodeRequest({ anchor: 0, nonce: utf8(`view ${view}`), operations }));
  });
  const payload = payloadHash(requests.map(({ digest }) => digest));
  const fields = { height: parent.height + 1, view, leader: view % 4, parent: parent.hash };
  return { header: makeHeader({ ...fields, payload, elected: 1, endorsers: [0, 1, 2] }), requests };
}

export function chainOf(length: number, sizes = [40], parent = genesis): Block[] {
  return Array.from({ length }, () => {
    const block = child(parent, parent.view + 1, sizes);
    parent = block.header;
    return block;
  });
}

export const safety = (text: string): Write => ({ type: "safety", bytes: utf8(text) });
export const keep = (block: Block): Write => ({ type: "block", block });

/** Real signatures, by the given cluster's keys. */
export function signing(members = membership, keys: Uint8Array[] = secretKeys) {
  const signers = keys.map((key) => ed25519Signer(members, key));
  const domain = committeeOf(members);
  const vote = (signer: number, subject: Subject) => {
    const signature = Uint8Array.from(signers[signer]!.sign(voteStatement(domain, subject, EMPTY)));
    return makeVote(subject, { signer, ballot: EMPTY, signature });
  };
  const proofOf = ({ view, height, hash }: Header, kind: Subject["kind"] = Kind.commit) => {
    const subject = { kind, view, height, block: hash };
    const signed = (signer: number) => ({
      signer,
      ballot: EMPTY,
      signature: vote(signer, subject).signature,
    });
    return makeCertificate(subject, [0, 1, 2].map(signed));
  };
  const commit = (block: Block, proven = true): Write[] => [
    keep(block),
    { type: "commit", header: block.header, proof: proven ? proofOf(block.header) : undefined },
  ];
  const accuse = (signer: number, view = 1) => {
    const voteFor = (name: string) =>
      vote(signer, { kind: Kind.prepare, view, height: 1, block: sha256(utf8(name)) });
    const equivocation = { first: voteFor("one"), second: voteFor("other") };
    return { type: "evidence", equivocation } as const;
  };
  return { proofOf, commit, accuse };
}

export const { proofOf, commit, accuse } = signing();

/** The writes of a snapshot with one chunk for each text. */
export function snapshot(head: Header, ...texts: string[]): Write[] {
  const chunks = texts.map(utf8).map((
    bytes,
  ) => ({ type: "chunk", hash: sha256(bytes), bytes } as const));
  const sizeBytes = chunks.reduce((sum, { bytes }) => sum + bytes.length, 0);
  const manifest = { headers: [head], chunks: chunks.map(({ hash }) => hash), sizeBytes };
  return [...chunks, { type: "snapshot", manifest }];
}

/** All that a store shows. */
export function contents(store: Store, chunkTexts: string[] = []) {
  const heights = Array.from({ length: store.height() + 2 }, (_, height) => height);
  return {
    safety: store.safety(),
    reputation: store.reputation(),
    height: store.height(),
    blocks: heights.map((height) => store.block(height)),
    headers: heights.map((height) => store.header(height)),
    pending: store.pendingBlocks(),
    snapshots: store.snapshots(),
    chunks: chunkTexts.map((text) => store.chunk(sha256(utf8(text)))),
    evidence: store.evidence(),
    transitions: store.transitions(),
  };
}

/** Starts writer_process.ts on `dir`. */
export function startWriter(dir: string, members = membership) {
  const script = import.meta.resolve("./writer_process.ts");
  const args = ["run", "-A", "--no-check", script, dir, JSON.stringify(members)];
  const process = new Deno.Command(Deno.execPath(), { args, stdin: "piped", stdout: "piped" })
    .spawn();
  let output = "";
  let running = true;
  const drained = (async () => {
    for await (const text of process.stdout.pipeThrough(new TextDecoderStream())) output += text;
    await process.status;
    await process.stdin.close();
    running = false;
  })();
  const acknowledged = () => Number(output.split("\n").at(-2) ?? 0);
  const kill = async () => {
    if (running) process.kill("SIGKILL");
    await drained;
  };
  const reach = async (height: number) => {
    while (acknowledged() < height) {
      if (!running) throw new Error("the writer ended early");
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
  };
  return { acknowledged, reach, kill, [Symbol.asyncDispose]: kill };
}

export function flipByte(path: string, offset: number) {
  const bytes = Deno.readFileSync(path);
  bytes[offset]! ^= 0x10;
  Deno.writeFileSync(path, bytes);
}
