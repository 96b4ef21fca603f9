// The binary form of the messages between replicas.

import { type Block, encodeBody, readHeader } from "./block.ts";
import { decodeWhole, malformed, type Reader, type Writer } from "./bytes.ts";
import { readCertificate, writeCertificate } from "./certificate.ts";
import { MAX_BATCH, MAX_MESSAGE_BYTES, MAX_REPLICAS, MAX_REQUEST_BYTES } from "../limits.ts";
import { MAX_BLOCK_REQUESTS, MAX_SYNC_ENTRIES } from "../limits.ts";
import { readPulse, readTimestamp, writePulse, writeTimestamp } from "./pulse.ts";
import { Kind, SIGNATURE_BYTES } from "./statement.ts";
import { encodeTransient } from "./slab.ts";
import { MAX_BALLOT_BYTES, readVote, writeVote } from "./vote.ts";
import type { Message, MessageOf, Progress, Proposal } from "./message_types.ts";

export type * from "./message_types.ts";

/** The version of everything that follows a link's handshake: frames, batches and messages. */
export const WIRE_VERSION = 1;
/** Twice as many as the large requests that fit a replica's quota. */
export const MAX_OFFERS = 256;
const MAX_LANE = 3;
const FIRST_NOTICE_TAG = 64;

interface Codec<M> {
  /** The type's number on the wire, for ever. */
  readonly tag: number;
  write(writer: Writer, message: M): unknown;
  read(reader: Reader): M;
}

function writeProgress(writer: Writer, { entry, high }: Progress): Writer {
  writer.optional(entry, (it) => writeCertificate(writer, it)).flag(high === entry);
  return high === entry ? writer : writer.optional(high, (it) => writeCertificate(writer, it));
}

function readProgress(reader: Reader): Progress {
  const entry = reader.optional(() => readCertificate(reader));
  return { entry, high: reader.flag() ? entry : reader.optional(() => readCertificate(reader)) };
}

/** One byte has a bit for each. Only the first is ever set in format 1. */
function writeExtras(writer: Writer, { ballots, ballot, timestamp }: Proposal): Writer {
  writer.uint((ballots ? 1 : 0) | (ballot ? 2 : 0) | (timestamp ? 4 : 0));
  if (ballots) writer.list(ballots, (vote) => writeVote(writer, vote));
  if (ballot) writer.bytes(ballot);
  return timestamp ? writeTimestamp(writer, timestamp) : writer;
}

function readExtras(reader: Reader): Pick<Proposal, "ballots" | "ballot" | "timestamp"> {
  const bits = reader.uint(7);
  return {
    ballots: bits & 1 ? reader.list(MAX_REPLICAS, () => readVote(reader)) : undefined,
    ...bits & 2 && { ballot: reader.bytes(MAX_BALLOT_BYTES) },
    ...bits & 4 && { timestamp: readTimestamp(reader) },
  };
}

const CODECS: { readonly [T in Message["type"]]: Codec<MessageOf<T>> } = {
  "proposal": {
    tag: 1,
    write: (w, m) =>
      writeExtras(
        writeProgress(w.raw(m.header.bytes).raw(m.signature), m)
          .list(m.digests, (digest) => w.hex(digest)),
        m,
      ),
    read: (r) => ({
      type: "proposal",
      header: readHeader(r),
      signature: r.raw(SIGNATURE_BYTES),
      ...readProgress(r),
      digests: r.list(MAX_BLOCK_REQUESTS, () => r.hash()),
      ...readExtras(r),
    }),
  },
  "vote": {
    tag: 2,
    write: (w, m) => writeVote(w, m.vote),
    read: (r) => ({ type: "vote", vote: readVote(r) }),
  },
  "certificate": {
    tag: 3,
    write: (w, m) => writeCertificate(w, m.certificate),
    read: (r) => ({ type: "certificate", certificate: readCertificate(r) }),
  },
  "new-view": {
    tag: 4,
    write: (w, m) => writeProgress(writeVote(w, m.vote), m),
    read: (r) => ({ type: "new-view", vote: readVote(r), ...readProgress(r) }),
  },
  "timeout": {
    tag: 5,
    write(w, m) {
      writeProgress(writeVote(w, m.vote), m);
      if (m.vote.kind === Kind.fastTimeout) w.optional(m.prepare, (vote) => writeVote(w, vote));
    },
    read(r) {
      const message = { type: "timeout", vote: readVote(r), ...readProgress(r) } as const;
      if (message.vote.kind !== Kind.fastTimeout) return message;
      return { ...message, prepare: r.optional(() => readVote(r)) };
    },
  },
  "request": {
    tag: 6,
    write: (w, m) => w.flag(m.urgent).bytes(m.bytes),
    read: (r) => ({ type: "request", urgent: r.flag(), bytes: r.bytes() }),
  },
  "heartbeat": {
    tag: 7,
    write(w, { view, height, syncing, pulse, state }) {
      w.uint(view).uint(height).uint((syncing ? 1 : 0) | (pulse ? 2 : 0) | (state ? 4 : 0));
      if (pulse) writePulse(w, pulse);
      if (state) w.uint(state.height).hex(state.hash);
    },
    read(r) {
      const [view, height, bits] = [r.uint(), r.uint(), r.uint(7)];
      return {
        type: "heartbeat",
        view,
        height,
        syncing: (bits & 1) !== 0,
        ...bits & 2 && { pulse: readPulse(r) },
        ...bits & 4 && { state: { height: r.uint(), hash: r.hash() } },
      };
    },
  },
  "get-block": {
    tag: 8,
    write: (w, m) => w.uint(m.height).hex(m.hash),
    read: (r) => ({ type: "get-block", height: r.uint(), hash: r.hash() }),
  },
  "block": {
    tag: 9,
    write: (w, m) => w.raw(m.header.bytes).bytes(m.body),
    read: (r) => ({ type: "block", header: readHeader(r), body: r.bytes() }),
  },
  "get-chain": {
    tag: 10,
    write: (w, m) => w.uint(m.fromHeight),
    read: (r) => ({ type: "get-chain", fromHeight: r.uint() }),
  },
  "chain": {
    tag: 11,
    write: (w, m) =>
      w.list(m.entries, ({ header, body, proof }) => {
        w.raw(header.bytes).optional(body, (bytes) => w.bytes(bytes));
        w.optional(proof, (certificate) => writeCertificate(w, certificate));
      }),
    read: (r) => ({
      type: "chain",
      entries: r.list(MAX_SYNC_ENTRIES, () => ({
        header: readHeader(r),
        body: r.optional(() => r.bytes()),
        proof: r.optional(() => readCertificate(r)),
      })),
    }),
  },
  "pruned": { tag: 12, write: () => {}, read: () => ({ type: "pruned" }) },
  "get-manifests": { tag: 13, write: () => {}, read: () => ({ type: "get-manifests" }) },
  "manifests": {
    tag: 14,
    write: (w, m) => w.list(m.manifests, (bytes) => w.bytes(bytes)),
    read: (r) => ({ type: "manifests", manifests: r.list(2, () => r.bytes()) }),
  },
  "get-chunk": {
    tag: 15,
    write: (w, m) => w.hex(m.hash),
    read: (r) => ({ type: "get-chunk", hash: r.hash() }),
  },
  "chunk": {
    tag: 16,
    write: (w, m) => w.bytes(m.bytes),
    read: (r) => ({ type: "chunk", bytes: r.bytes() }),
  },
  "probe": {
    tag: 17,
    write: (w, m) => w.uint(m.nonce),
    read: (r) => ({ type: "probe", nonce: r.uint() }),
  },
  "standing": {
    tag: 18,
    write: (w, m) => writeProgress(w.uint(m.nonce).flag(m.probing), m),
    read: (r) => ({ type: "standing", nonce: r.uint(), probing: r.flag(), ...readProgress(r) }),
  },
  // Release 0.1 counts those below as malformed. It is sent a bare `part` now and then, and no other.
  "part": {
    tag: 19,
    write: (w, m) =>
      w.uint(m.mark).uint(m.lane).uint(m.transfer).uint(m.totalBytes).uint(m.offset).bytes(m.bytes),
    read: (r) => ({
      type: "part",
      mark: r.uint(),
      lane: r.uint(MAX_LANE),
      transfer: r.uint(),
      totalBytes: r.uint(MAX_MESSAGE_BYTES),
      offset: r.uint(MAX_MESSAGE_BYTES),
      bytes: r.bytes(),
    }),
  },
  "ack": {
    tag: 20,
    write: (w, m) => w.uint(m.mark).optional(m.receivedBytes, (bytes) => w.uint(bytes)),
    read: (r) => ({ type: "ack", mark: r.uint(), receivedBytes: r.optional(() => r.uint()) }),
  },
  "offer": {
    tag: 21,
    write: (w, m) => w.list(m.offers, (it) => w.hex(it.digest).uint(it.sizeBytes).flag(it.spread)),
    read: (r) => ({
      type: "offer",
      offers: r.list(MAX_OFFERS, () => ({
        digest: r.hash(),
        sizeBytes: r.uint(MAX_REQUEST_BYTES),
        spread: r.flag(),
      })),
    }),
  },
  "holding": {
    tag: 22,
    write: (w, m) => w.list(m.digests, (digest) => w.hex(digest)),
    read: (r) => ({ type: "holding", digests: r.list(MAX_OFFERS, () => r.hash()) }),
  },
  "get-request": {
    tag: 23,
    write: (w, m) => w.hex(m.hash),
    read: (r) => ({ type: "get-request", hash: r.hash() }),
  },
  "refused": {
    tag: 24,
    write: (w, m) => w.hex(m.digest),
    read: (r) => ({ type: "refused", digest: r.hash() }),
  },
  "get-rest": {
    tag: 25,
    write: (w, m) => w.uint(m.height).hex(m.hash).list(m.indexes, (index) => w.uint(index)),
    read: (r) => ({
      type: "get-rest",
      height: r.uint(),
      hash: r.hash(),
      indexes: r.list(MAX_BLOCK_REQUESTS, () => r.uint(MAX_BATCH)),
    }),
  },
  "rest": {
    tag: 26,
    write: (w, m) => w.hex(m.hash).bytes(m.body),
    read: (r) => ({ type: "rest", hash: r.hash(), body: r.bytes() }),
  },
  "inquiry": {
    tag: 27,
    write: (w, m) => w.list(m.digests, (digest) => w.hex(digest)),
    read: (r) => ({ type: "inquiry", digests: r.list(MAX_OFFERS, () => r.hash()) }),
  },
  "get-height": {
    tag: 28,
    write: (w, m) => w.uint(m.round),
    read: (r) => ({ type: "get-height", round: r.uint() }),
  },
  "height": {
    tag: 29,
    write: (w, m) => w.uint(m.round).uint(m.height),
    read: (r) => ({ type: "height", round: r.uint(), height: r.uint() }),
  },
  "change": {
    tag: 30,
    write: (w, m) => w.flag(m.isDue).bytes(m.bytes),
    read: (r) => ({ type: "change", isDue: r.flag(), bytes: r.bytes() }),
  },
  "epoch": {
    tag: FIRST_NOTICE_TAG,
    write: (w, m) => w.uint(m.epoch).hex(m.history),
    read: (r) => ({ type: "epoch", epoch: r.uint(), history: r.hash() }),
  },
  "get-epoch": {
    tag: FIRST_NOTICE_TAG + 1,
    write: (w, m) => w.uint(m.after),
    read: (r) => ({ type: "get-epoch", after: r.uint() }),
  },
  "transition": {
    tag: FIRST_NOTICE_TAG + 2,
    write: (w, m) => w.bytes(m.bytes),
    read: (r) => ({ type: "transition", bytes: r.bytes() }),
  },
  "restored": {
    tag: FIRST_NOTICE_TAG + 3,
    write: (w, m) =>
      w.hex(m.plan).hex(m.nonce).uint(m.epoch).optional(
        m.consent,
        ({ epoch, nonces, signature }) => {
          w.uint(epoch).list(nonces, ({ id, nonce }) => w.uint(id).hex(nonce)).raw(signature);
        },
      ),
    read: (r) => ({
      type: "restored",
      plan: r.hash(),
      nonce: r.hash(),
      epoch: r.uint(),
      consent: r.optional(() => ({
        epoch: r.uint(),
        nonces: r.list(MAX_REPLICAS, () => ({ id: r.uint(), nonce: r.hash() })),
        signature: r.raw(SIGNATURE_BYTES),
      })),
    }),
  },
};

/** The answer to a question about `block`. */
export function answerAbout(block: Block, query: MessageOf<"get-block" | "get-rest">): Message {
  const { header, requests } = block;
  if (query.type === "get-block") return { type: "block", header, body: encodeBody(requests) };
  const indexes = new Set(query.indexes);
  const body = encodeBody(requests.filter((_, index) => indexes.has(index)));
  return { type: "rest", hash: header.hash, body };
}

export const MESSAGE_TYPES = Object.keys(CODECS) as readonly Message["type"][];

/** Reads what follows the type of a message. */
export function readMessage(type: Message["type"], reader: Reader): Message {
  return CODECS[type].read(reader);
}

const BY_TAG = new Map(Object.values(CODECS).map((codec) => [codec.tag, codec]));

export function encodeMessage(message: Message): Uint8Array {
  const codec = CODECS[message.type] as Codec<Message>;
  return encodeTransient((writer) =>
    codec.write(writer.byte(WIRE_VERSION).byte(codec.tag), message)
  );
}

/** Throws an `invalid` error for anything but a well-formed message. */
export function decodeMessage(bytes: Uint8Array): Message {
  return decodeWhole(bytes, (reader) => {
    if (reader.byte() !== WIRE_VERSION) malformed("unknown wire version");
    return (BY_TAG.get(reader.byte()) ?? malformed("unknown type of message")).read(reader);
  });
}

/** Whether the bytes, if they are well formed, are those of a `Notice`. */
export function isNotice(bytes: Uint8Array): boolean {
  return bytes[0] === WIRE_VERSION && (bytes[1] ?? 0) >= FIRST_NOTICE_TAG;
}

export function tryDecode(bytes: Uint8Array): Message | undefined {
  try {
    return decodeMessage(bytes);
  } catch {
    return undefined;
  }
}
