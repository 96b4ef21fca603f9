import { join } from "node:path";
import { type Database, databasePath } from "../../actors/storage/database.ts";
import { DamageError, explain, explainForBackup } from "../../actors/storage/faults.ts";
import { FolderLock, lockPath } from "../../actors/storage/folder_lock.ts";
import { checkOwner } from "../../actors/storage/owner.ts";
import { blockIn, type Link, linkIn, readSafety } from "../../actors/storage/rows.ts";
import { scan } from "../../actors/storage/scan.ts";
import { follows } from "../../actors/storage/tip.ts";
import { genesisHeader, type Header, payloadHash } from "../../core/wire/block.ts";
import { equalBytes, type Hash } from "../../core/wire/bytes.ts";
import { verifyCertificate } from "../../core/wire/certificate.ts";
import type { Membership } from "../../core/cluster.ts";
import { type Committee, committeeOf } from "../../core/committee.ts";
import { SwleError } from "../../core/errors.ts";
import { decodeEquivocation } from "../../core/wire/evidence.ts";
import { sha256 } from "../../core/wire/hash.ts";
import { headOf, type Manifest } from "../../core/ledger/manifest.ts";
import { ed25519Verifier, type Verifier } from "../../core/wire/signer.ts";
import { Kind } from "../../core/wire/statement.ts";
import { sameSubject, type Vote, voteStatement } from "../../core/wire/vote.ts";
import { CLUSTER_FILE, readClusterFile } from "../config/cluster_file.ts";
import { statIfPresent } from "../config/file_error.ts";
import { readReplicaFolder } from "../config/replica_folder.ts";
import { KEY_FILE } from "../config/secret_files.ts";
import type { DataOptions } from "./data_folder.ts";
import { openSource } from "./source.ts";

/** What a sound database holds. */
export interface Verification {
  /** The replica that made it. */
  readonly replica: number;
  readonly height: number;
  readonly head: Hash;
  /** The committed blocks that are retained. */
  readonly blocks: number;
  /** The commit certificates whose signatures were checked. */
  readonly certificates: number;
  /** The highest block with a commit certificate, which proves its ancestors too; or 0. */
  readonly provenHeight: number;
  readonly pendingBlocks: number;
  /** The heights of the snapshots, highest first. */
  readonly snapshots: readonly number[];
  /** The replicas that are proven to have voted twice. */
  readonly equivocators: readonly number[];
  /** If not, the replica recovers before it votes. */
  readonly hasSafetyRecord: boolean;
}

/** Checks a stopped replica or a backup, and changes no data. Throws a `DamageError` on damage. */
export async function verifyFolder(dir: string, { data }: DataOptions = {}): Promise<Verification> {
  const isBackup = data === undefined && await holdsBackup(dir);
  const { cluster, self } = isBackup
    ? { cluster: await readClusterFile(dir), self: undefined }
    : await readReplicaFolder(dir);
  const dataDir = data ?? dir;
  try {
    // Nothing runs on a folder with no lock file, and one made here might belong to the wrong user.
    using _lock = !isBackup && await statIfPresent(lockPath(dataDir))
      ? new FolderLock(dataDir)
      : undefined;
    using database = openSource(dataDir, committeeOf(cluster), self);
    return verifyDatabase(database, cluster);
  } catch (error) {
    throw isBackup ? explainForBackup(dir, error) : explain(databasePath(dataDir), error);
  }
}

async function holdsBackup(dir: string): Promise<boolean> {
  if (!(await statIfPresent(dir))?.isDirectory) return false;
  if (!await statIfPresent(databasePath(dir)) || await statIfPresent(join(dir, KEY_FILE))) {
    return false;
  }
  if (await statIfPresent(join(dir, CLUSTER_FILE))) return true;
  const remedy = `give the replica's folder, and --data ${dir}`;
  throw new SwleError("configuration", `${dir} has a database but no ${CLUSTER_FILE}; ${remedy}`);
}

/** Goes beyond the checksums, to hashes and signatures, which no one can mend to hide a change. */
export function verifyDatabase(database: Database, members: Membership): Verification {
  const committee = committeeOf(members);
  const replica = checkOwner(database, committee);
  const { tip = genesisHeader(committee), pending, snapshots } = scan(database);
  const auditor = new Auditor(database, committee, ed25519Verifier(members));
  try {
    const heights = database.chain.keys();
    const proven = heights.filter((height) => auditor.checkLink(height).proof);
    for (const view of database.blocks.keys()) auditor.checkRequests(view);
    for (const manifest of snapshots) auditor.checkSnapshot(manifest);
    const equivocators = database.evidence.keys();
    for (const accused of equivocators) auditor.checkEvidence(accused);
    return {
      replica,
      height: tip.height,
      head: tip.hash,
      blocks: heights.length,
      certificates: proven.length,
      provenHeight: proven.at(-1) ?? 0,
      pendingBlocks: pending.size,
      snapshots: snapshots.map((manifest) => headOf(manifest).height),
      equivocators,
      hasSafetyRecord: readSafety(database) !== undefined,
    };
  } catch (error) {
    const undecodable = error instanceof SwleError && ["invalid", "too_large"].includes(error.code);
    throw undecodable ? new DamageError(database.path, error.message) : error;
  }
}

/** One line for each thing that an operator should know, though it is no damage. */
export function remarksOn(report: Verification): string[] {
  const { height, provenHeight, blocks, equivocators, hasSafetyRecord } = report;
  const remarks = equivocators.map((id) => `It holds proof that replica ${id} voted twice.`);
  if (provenHeight < height) {
    const first = Math.min(height, Math.max(provenHeight, height - blocks) + 1);
    const which = first === height ? `Block ${height} has` : `Blocks ${first} to ${height} have`;
    remarks.push(`${which} no commit certificate yet, as is normal while a replica syncs.`);
  }
  if (!hasSafetyRecord) {
    remarks.push("It has no record of its votes, so the replica recovers before it votes again.");
  }
  return remarks;
}

class Auditor {
  constructor(
    private readonly database: Database,
    private readonly committee: Committee,
    private readonly verifier: Verifier,
  ) {}

  checkLink(height: number): Link {
    const link = linkIn(this.database.chain.require(height));
    const { header, proof } = link;
    if (height === 1 && !follows(header, genesisHeader(this.committee))) {
      this.#fail("block 1 does not follow this cluster's genesis");
    }
    if (!proof) return link;
    if (!sameSubject(proof, { kind: Kind.commit, view: header.view, height, block: header.hash })) {
      this.#fail(`the certificate of block ${height} is not a commit certificate for it`);
    }
    if (!verifyCertificate(this.committee, this.verifier, proof)) {
      this.#fail(`the commit certificate of block ${height} lacks a quorum of valid signatures`);
    }
    return link;
  }

  checkRequests(view: number): void {
    const { header, requests } = blockIn(this.database.blocks.require(view));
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
      parent = header;
    }
  }

  checkEvidence(accused: number): void {
    const { first, second } = decodeEquivocation(this.database.evidence.require(accused).bytes);
    const statementOf = (vote: Vote) => voteStatement(this.committee, vote, vote.ballot);
    const isSigned = (vote: Vote) =>
      this.verifier.verify(accused, statementOf(vote), vote.signature);
    const conflict = first.kind === second.kind && first.view === second.view &&
      !equalBytes(statementOf(first), statementOf(second));
    if (!conflict || !isSigned(first) || !isSigned(second)) {
      this.#fail(`the evidence against replica ${accused} proves nothing`);
    }
  }

  #fail(finding: string): never {
    throw new DamageError(this.database.path, finding);
  }
}
