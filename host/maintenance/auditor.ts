import type { Database } from "../../actors/storage/database.ts";
import { DamageError } from "../../actors/storage/faults.ts";
import { blockIn, type Link, linkIn } from "../../actors/storage/rows.ts";
import type { Row } from "../../actors/storage/table.ts";
import { follows } from "../../actors/storage/tip.ts";
import { type Committee, committeeOf } from "../../core/committee.ts";
import type { Lineage } from "../../core/epochs/lineage.ts";
import { headOf, type Manifest } from "../../core/ledger/manifest.ts";
import { genesisHeader, type Header, payloadHash } from "../../core/wire/block.ts";
import { equalBytes } from "../../core/wire/bytes.ts";
import { verifyCertificate } from "../../core/wire/certificate.ts";
import { decodeEquivocation } from "../../core/wire/evidence.ts";
import { sha256 } from "../../core/wire/hash.ts";
import { commits } from "../../core/wire/kinds.ts";
import { ed25519Verifier, type Verifier } from "../../core/wire/signer.ts";
import { sameSubject, type Vote, voteStatement } from "../../core/wire/vote.ts";

interface Epoch {
  readonly committee: Committee;
  readonly verifier: Verifier;
}

/** Checks rows against their hashes, and signatures against the members of their own epoch. */
export class Auditor {
  readonly #epochs = new Map<number, Epoch>();

  constructor(private readonly database: Database, private readonly lineage: Lineage) {
    for (const charter of lineage.charters) {
      const epoch = { committee: committeeOf(charter), verifier: ed25519Verifier(charter) };
      this.#epochs.set(charter.epoch, epoch);
    }
  }

  checkLink(height: number): Link {
    const link = linkIn(this.database.chain.require(height));
    const { header, proof } = link;
    if (height === 1 && !follows(header, genesisHeader(this.lineage.first))) {
      this.#fail("block 1 does not follow this cluster's genesis");
    }
    this.#checkBoundary(header);
    if (!proof) return link;
    const subject = { kind: proof.kind, view: header.view, height, block: header.hash };
    if (!commits(proof.kind) || !sameSubject(proof, subject)) {
      this.#fail(`the certificate of block ${height} is not a commit certificate for it`);
    }
    const { committee, verifier } = this.#epochs.get(this.lineage.at(height).epoch)!;
    if (!verifyCertificate(committee, verifier, proof)) {
      this.#fail(`the commit certificate of block ${height} lacks a quorum of valid signatures`);
    }
    return link;
  }

  checkRequests(row: Row): void {
    const { header, requests } = blockIn(row);
    if (payloadHash(requests.map(({ digest }) => digest)) !== header.payload) {
      this.#fail(`the requests of block ${header.height} do not match its header`);
    }
  }

  checkSnapshot(manifest: Manifest): void {
    const name = `the snapshot at height ${headOf(manifest).height}`;
    let sizeBytes = 0;
    for (const hash of manifest.chunks) {
      const { bytes } = this.database.chunks.require(hash);
      if (sha256(bytes) !== hash) this.#fail(`a chunk of ${name} does not match its hash`);
      sizeBytes += bytes.length;
    }
    if (sizeBytes !== manifest.sizeBytes) this.#fail(`${name} has the wrong size`);
    let parent: Header | undefined;
    for (const header of manifest.headers) {
      const row = this.database.chain.get(header.height);
      if (parent && !follows(header, parent) || row && linkIn(row).header.hash !== header.hash) {
        this.#fail(`${name} names a block ${header.height} that is not on the chain`);
      }
      this.#checkBoundary(header);
      parent = header;
    }
  }

  checkEvidence(accused: number): void {
    const { bytes } = this.database.evidence.require(accused);
    const { first, second, origin } = decodeEquivocation(bytes);
    const fail = () => this.#fail(`the evidence against replica ${accused} proves nothing`);
    const { committee, verifier } = this.#epochs.get(origin?.epoch ?? 0) ?? fail();
    const statementOf = (vote: Vote) => voteStatement(committee, vote, vote.ballot, vote.report);
    const isSigned = (vote: Vote) =>
      verifier.verify(committee.ids.indexOf(accused), statementOf(vote), vote.signature);
    const conflict = first.kind === second.kind && first.view === second.view &&
      !equalBytes(statementOf(first), statementOf(second));
    if (!conflict || !isSigned(first) || !isSigned(second)) fail();
  }

  /** The last block of an epoch must be the one that its transition names. */
  #checkBoundary({ height, hash }: Header): void {
    const { start, epoch } = this.lineage.at(height + 1);
    if (start?.height === height && start.block !== hash) {
      this.#fail(`block ${height} is not the one that began epoch ${epoch}`);
    }
  }

  #fail(finding: string): never {
    throw new DamageError(this.database.path, finding);
  }
}
