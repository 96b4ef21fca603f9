import { Buffer } from "node:buffer";
import type { Context } from "hono";
import { SwleError } from "../core/errors.ts";
import { KIB } from "../core/limits.ts";
import type { Budget, Claim } from "./budget.ts";
import { addressOf, GONE, Wait } from "./caller.ts";
import { StreamedResponse } from "./responses.ts";

/** A stream leaves in slices, so that a slow caller can be told from one that has stalled. */
export const SLICE_BYTES = 64 * KIB;

/** One streamed answer. Its signal aborts when it ends, however it does, and an abort cuts it off. */
export class Outlet extends Wait {
  readonly #claims = new Set<Claim>();

  /** Takes one of `places`. Throws `crowded` if there is none, and ends with it if it is taken back. */
  constructor(c: Context, places: Budget, crowded: SwleError) {
    super(c);
    this.signal.addEventListener("abort", () => {
      for (const claim of this.#claims) claim.release();
      this[Symbol.dispose]();
    });
    const place = places.claim(addressOf(c), 1, () => this.abort(crowded));
    if (place) this.hold(place);
    else this.abort(crowded);
    this.signal.throwIfAborted();
  }

  /** Holds `claim` until the end at the latest, and renews it whenever the caller takes a slice. */
  hold(claim: Claim): Disposable {
    if (this.signal.aborted) claim.release();
    else this.#claims.add(claim);
    return {
      [Symbol.dispose]: () => {
        this.#claims.delete(claim);
        claim.release();
      },
    };
  }

  /** Draws each slice only when the caller has taken the last. */
  respond(slices: AsyncGenerator<Uint8Array, void>, type: string): Response {
    const source: UnderlyingDefaultSource<Uint8Array> = {
      start: (stream) => {
        this.signal.addEventListener("abort", () => {
          stream.error(this.signal.reason);
          slices.return().catch(() => {});
        });
      },
      pull: async (stream) => {
        for (const claim of this.#claims) claim.renew();
        try {
          const { done, value } = await slices.next();
          if (this.signal.aborted) return;
          if (!done) return stream.enqueue(value);
          stream.close();
          this.abort(GONE);
        } catch (error) {
          // A bug, of which the caller can no longer be told.
          if (!(error instanceof SwleError)) console.error(error);
          this.abort(error);
        }
      },
      cancel: () => this.abort(GONE),
    };
    return new StreamedResponse(new ReadableStream(source, { highWaterMark: 0 }), type);
  }
}

/** Joins small parts, and cuts large ones without a copy. */
export function* slicesOf(parts: Iterable<Uint8Array>): Generator<Uint8Array> {
  const small: Uint8Array[] = [];
  let bytes = 0;
  for (const part of parts) {
    const isLarge = part.length > SLICE_BYTES / 4;
    if (bytes > 0 && (isLarge || bytes + part.length > SLICE_BYTES)) {
      yield Buffer.concat(small.splice(0));
      bytes = 0;
    }
    if (isLarge) {
      for (let at = 0; at < part.length;) yield part.subarray(at, at += SLICE_BYTES);
    } else {
      small.push(part);
      bytes += part.length;
    }
  }
  if (bytes > 0) yield Buffer.concat(small);
}
