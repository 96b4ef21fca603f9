import { equalBytes } from "../core/wire/bytes.ts";
import {
  type Certificate,
  decodeCertificate,
  encodeCertificate,
} from "../core/wire/certificate.ts";
import { sameSubject } from "../core/wire/vote.ts";
import type { Write } from "../core/writes.ts";

/**
 * Lets all disks hold one copy of each commit certificate. A copy for each replica would be most of
 * a long run's memory, and of its collector's time.
 */
export class SharedProofs {
  #latest: Certificate | undefined;

  /** An equal write. */
  readonly share = (write: Write): Write => {
    if (write.type !== "commit" || !write.proof) return write;
    if (!this.#latest || !isSame(this.#latest, write.proof)) {
      // In bytes of its own, so that it keeps no message alive.
      this.#latest = decodeCertificate(encodeCertificate(write.proof).slice());
    }
    return { ...write, proof: this.#latest };
  };
}

function isSame(a: Certificate, b: Certificate): boolean {
  return sameSubject(a, b) && a.votes.length === b.votes.length &&
    a.votes.every(({ signer, ballot, signature }, index) => {
      const other = b.votes[index]!;
      return signer === other.signer && equalBytes(ballot, other.ballot) &&
        equalBytes(signature, other.signature);
    });
}
