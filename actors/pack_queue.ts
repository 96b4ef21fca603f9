import type { PackStore, Shelf } from "../core/ledger/table/shelf.ts";
import type { Hash } from "../core/wire/bytes.ts";
import type { Write } from "../core/writes.ts";

/**
 * The shelf as the table sees it. A pack that the disk refuses joins the ordinary writes, which
 * report the fault and are tried again, and it is read from memory until then.
 */
export class PackQueue implements PackStore {
  readonly #waiting = new Map<Hash, Uint8Array>();

  constructor(private readonly shelf: Shelf, private readonly write: (write: Write) => void) {}

  read(hash: Hash, offset: number, length: number): Uint8Array {
    return this.#waiting.get(hash)?.slice(offset, offset + length) ??
      this.shelf.read(hash, offset, length);
  }

  put(hash: Hash, bytes: Uint8Array): void {
    for (const earlier of this.#waiting.keys()) {
      if (this.shelf.has(earlier)) this.#waiting.delete(earlier);
    }
    if (this.shelf.put(hash, bytes)) return;
    this.#waiting.set(hash, bytes = bytes.slice());
    this.write({ type: "pack", hash, bytes });
  }
}
