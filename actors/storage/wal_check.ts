// SQLite takes the first bad frame of a WAL for its end. That is right after a torn write, but after
// damage it silently drops synced transactions. This file tells the two apart. It only reads the WAL,
// whose format is in section 4 of https://www.sqlite.org/fileformat2.html.

import { DamageError, ifPresent } from "./faults.ts";

const HEADER_BYTES = 32;
const FRAME_HEADER_BYTES = 24;
/** With the lowest bit set, checksums read words as big-endian. */
const MAGIC = 0x377f0682;

type Checksum = readonly [number, number];

function extend(
  sum: Checksum,
  data: DataView,
  from: number,
  to: number,
  little: boolean,
): Checksum {
  let [a, b] = sum;
  for (let i = from; i < to; i += 8) {
    a = a + data.getInt32(i, little) + b | 0;
    b = b + data.getInt32(i + 4, little) + a | 0;
  }
  return [a, b];
}

function storedAt(data: DataView, offset: number): Checksum {
  return [data.getInt32(offset), data.getInt32(offset + 4)];
}

function same(a: Checksum, b: Checksum): boolean {
  return a[0] === b[0] && a[1] === b[1];
}

/** False at the end of the file. */
function fill(file: Deno.FsFile, data: DataView): boolean {
  for (let filled = 0; filled < data.byteLength;) {
    const count = file.readSync(new Uint8Array(data.buffer, filled));
    if (count === null) return false;
    filled += count;
  }
  return true;
}

/** Call this before SQLite opens the database at `path`. Its replica may be running. */
export function checkWal(path: string): void {
  const flaw = findFlaw(path);
  if (!flaw) return;
  // A frame that is read while it is written looks bad once. Damage is still there at a second look.
  const again = findFlaw(path);
  if (again?.salts === flaw.salts && again.finding === flaw.finding) {
    throw new DamageError(path, flaw.finding);
  }
}

/**
 * A transaction starts only when the one before is synced, so a crash can tear only the last. A bad
 * frame is therefore damage if a later transaction follows it: a frame whose checksum continues that
 * of a commit frame.
 */
function findFlaw(path: string): { salts: bigint; finding: string } | undefined {
  using file = ifPresent(() => Deno.openSync(`${path}-wal`));
  // The header is synced before any frame is written, so it can be torn only if it stands alone.
  if (!file || file.statSync().size <= HEADER_BYTES) return undefined;
  const header = new DataView(new ArrayBuffer(HEADER_BYTES));
  fill(file, header);
  const little = (header.getUint32(0) & 1) === 0;
  const salts = header.getBigUint64(16);
  let previous = storedAt(header, 24);
  if (
    (header.getUint32(0) & ~1) !== MAGIC || !same(previous, extend([0, 0], header, 0, 24, little))
  ) {
    return { salts, finding: "the header of its WAL fails its checksum" };
  }

  const frame = new DataView(new ArrayBuffer(FRAME_HEADER_BYTES + header.getUint32(8)));
  let firstBad: number | undefined;
  let afterCommit = false;
  for (let index = 1; fill(file, frame); index++) {
    // Frames with other salts are left over from before the WAL was last reused.
    const valid = frame.getBigUint64(8) === salts && same(
      storedAt(frame, 16),
      extend(extend(previous, frame, 0, 8, little), frame, 24, frame.byteLength, little),
    );
    if (!valid) firstBad ??= index;
    else if (firstBad && afterCommit) {
      return { salts, finding: `frame ${firstBad} of its WAL fails its checksum` };
    }
    previous = storedAt(frame, 16);
    afterCommit = frame.getUint32(4) !== 0;
  }
  return undefined;
}
