// Makes the core of each epoch, from the store at first and then from the core before.

import type { ElectionRules } from "../core/election/election.ts";
import type { Charter } from "../core/epochs/charter.ts";
import type { VerifyKey } from "../core/epochs/native.ts";
import type { Succession } from "../core/epochs/succession.ts";
import type { Transition } from "../core/epochs/transition.ts";
import { Consensus } from "../core/hotstuff/consensus.ts";
import type { DurableState } from "../core/hotstuff/inputs.ts";
import { recordFor } from "../core/hotstuff/safety_record.ts";
import { admissionOf } from "../core/ledger/admission.ts";
import type { StateMachine } from "../core/ledger/state_machine.ts";
import { type Block, readHeader } from "../core/wire/block.ts";
import { decodeWhole } from "../core/wire/bytes.ts";
import { accusedBy } from "../core/wire/evidence.ts";
import { parseRequest } from "../core/wire/request.ts";
import type { Signer } from "../core/wire/signer.ts";
import type { Clock } from "./runtime/clock.ts";
import type { Store } from "./storage/store.ts";

export interface CoreOptions {
  readonly machine: StateMachine;
  /** Signs with this replica's key, and checks the signatures of that epoch's members, by seat. */
  signerOf(charter: Charter): Signer;
  readonly verifyKey: VerifyKey;
  readonly clock: Clock;
  /** A safe integer that differs at each start. */
  readonly nonce: number;
}

/** In `durable`, the safety record is the stored one, of whichever epoch. */
export function makeCore(
  { machine, signerOf, verifyKey, clock, nonce }: CoreOptions,
  { committee, cluster, seat, lineage }: Succession,
  rules: ElectionRules,
  durable: DurableState,
): Consensus {
  const last = lineage?.transitions.at(-1);
  return new Consensus({
    committee,
    self: seat,
    signer: signerOf(committee.charter),
    verifyKey,
    members: cluster.replicas,
    rules,
    admit: admissionOf(committee, cluster.clients, machine),
    readClock: () => clock.timeOfDay?.() ?? Date.now(),
    machineVersion: machine.version ?? 1,
    durable: { ...durable, safety: lineage && recordFor(lineage, durable.safety) },
    startBlock: last && blockOf(last),
    nonce: (nonce + committee.epoch * 2 ** 20) % Number.MAX_SAFE_INTEGER,
  });
}

export function storedState(store: Store): DurableState {
  const last = store.header(store.height());
  return {
    safety: store.safety(),
    head: last?.header ?? store.snapshots()[0]?.headers.at(-1),
    proof: last?.proof,
    pending: store.pendingBlocks(),
    equivocators: store.evidence().map(accusedBy),
    shelf: store.shelf,
  };
}

/** What the store will hold once the writes of `core` and the transitions `joined` are on it. */
export function stateAfter(
  { context: { chain, signatures, shelf } }: Consensus,
  safety: Uint8Array | undefined,
  joined: readonly Transition[],
): DurableState {
  const lastView = joined[0]?.charter.start?.view ?? Infinity;
  return {
    safety,
    head: chain.head,
    proof: undefined,
    pending: chain.kept.filter(({ header }) => header.view <= lastView),
    equivocators: [...signatures.equivocators],
    shelf,
  };
}

function blockOf({ headers, request }: Transition): Block {
  return { header: decodeWhole(headers[0]!, readHeader), requests: [parseRequest(request)] };
}
