// Who made a request, and whether they still wait for the answer.

import type { Context } from "hono";
import { SwleError } from "../core/errors.ts";

/** What a server passes to `app.fetch`, beside a request whose signal aborts if the caller goes. */
export interface CallerBindings {
  readonly address?: string;
}

export const GONE: SwleError = new SwleError(
  "unavailable",
  "the connection was closed before the answer came; a write may yet commit",
);

export function addressOf(c: Context): string {
  return (c.env as CallerBindings | undefined)?.address ?? "";
}

/** A wait that ends when the caller goes away, or sooner. */
export class Wait extends AbortController implements Disposable {
  readonly #caller: AbortSignal;
  readonly #follow = (): void => this.abort(GONE);

  constructor(c: Context) {
    super();
    this.#caller = c.req.raw.signal;
    if (this.#caller.aborted) this.#follow();
    else this.#caller.addEventListener("abort", this.#follow);
  }

  [Symbol.dispose](): void {
    this.#caller.removeEventListener("abort", this.#follow);
  }
}
