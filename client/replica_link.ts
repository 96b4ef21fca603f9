import { concat, fromUtf8 } from "../core/wire/bytes.ts";
import { type ErrorCode, SwleError } from "../core/errors.ts";
import { MAX_RESULTS_BYTES, MIB } from "../core/limits.ts";
import { Pool } from "./pool.ts";
import { plainReason, printable } from "./reasons.ts";
import type { Runtime } from "./runtime.ts";

/** The part of `fetch` that the client uses. It must honour `init.signal`. */
export type Fetch = (url: string, init: RequestInit) => Promise<Response>;

/** The results of a request, with room for an error in place of each that did not fit. */
const MAX_RESPONSE_BYTES = MAX_RESULTS_BYTES + 4 * MIB;

const CODE_OF_STATUS: Record<number, ErrorCode> = {
  400: "invalid",
  401: "unauthorized",
  403: "unauthorized",
  413: "too_large",
  429: "overloaded",
};

/** Whether asking again cannot help, provided that the replica told the truth. */
export function isRefusal({ code }: SwleError): boolean {
  return code === "invalid" || code === "unauthorized" || code === "too_large";
}

export interface LinkOptions {
  readonly fetch: Fetch;
  readonly headers: Record<string, string>;
  readonly runtime: Runtime;
  readonly closed: AbortSignal;
}

interface Call {
  /** Makes it a POST. */
  readonly body?: Uint8Array;
  readonly traceparent?: string;
  /** Whether silence is to be expected. */
  readonly isLongPoll?: boolean;
}

/** HTTP to one replica, which may answer anything. Rejects only with a `SwleError`. */
export class ReplicaLink {
  readonly #base: string;
  readonly #pool: Pool;

  constructor(readonly id: number, url: string, private readonly options: LinkOptions) {
    this.#base = url.replace(/\/+$/, "");
    this.#pool = new Pool(
      options.runtime,
      options.closed,
      (signal, heard) => this.#send("/healthz", {}, signal, heard),
    );
  }

  /** It may be sent twice. */
  async call(path: string, signal: AbortSignal, call: Call = {}): Promise<Uint8Array> {
    const send = (scope: AbortSignal, heard: () => void) => this.#send(path, call, scope, heard);
    const sent = call.isLongPoll
      ? this.#pool.once(send, signal)
      : this.#pool.call(send, call.body?.length ?? 0, signal);
    const { status, bytes } = await sent.catch((cause) => {
      throw new SwleError("unavailable", plainReason(cause), { cause });
    });
    if (status === 200) return bytes;
    const message = (parseObject(bytes).error as { message?: unknown } | null)?.message;
    throw new SwleError(
      CODE_OF_STATUS[status] ?? "unavailable",
      typeof message === "string" ? printable(message) : `HTTP status ${status}`,
    );
  }

  /** The JSON object at `path`, in which `field` is sure to be a whole number. */
  async json<Field extends string>(
    path: string,
    field: Field,
    signal: AbortSignal,
    call?: Call,
  ): Promise<Record<Field, number> & Record<string, unknown>> {
    const object = parseObject(await this.call(path, signal, call));
    const value = object[field];
    if (Number.isSafeInteger(value) && (value as number) >= 0) {
      return object as Record<Field, number>;
    }
    throw new SwleError("unavailable", "the answer is not that of a swle replica");
  }

  async #send(
    path: string,
    { body, traceparent }: Call,
    signal: AbortSignal,
    heard: () => void,
  ): Promise<{ status: number; bytes: Uint8Array }> {
    // Browsers refuse a `fetch` that is called as a method of another object.
    const { fetch, headers } = this.options;
    const response = await fetch(this.#base + path, {
      method: body ? "POST" : "GET",
      headers: traceparent ? { ...headers, traceparent } : headers,
      body: body as Uint8Array<ArrayBuffer> | undefined,
      // A faulty replica must not be able to aim the client at another server.
      redirect: "manual",
      signal,
    });
    heard();
    return { status: response.status, bytes: await readResponse(response) };
  }
}

function parseObject(bytes: Uint8Array): Record<string, unknown> {
  try {
    return Object(JSON.parse(fromUtf8(bytes)));
  } catch {
    return {};
  }
}

async function readResponse(response: Response): Promise<Uint8Array> {
  const { headers } = response;
  // The declared length binds only without an encoding, which a browser hides across origins.
  const bounded = Number(headers.get("content-length") ?? NaN) <= MAX_RESPONSE_BYTES &&
    response.type !== "cors" && !headers.has("content-encoding") &&
    !headers.has("transfer-encoding");
  if (bounded || !response.body) return new Uint8Array(await response.arrayBuffer());
  const reader = response.body.getReader();
  const chunks: Uint8Array[] = [];
  for (let size = 0; size <= MAX_RESPONSE_BYTES;) {
    const { done, value } = await reader.read();
    if (done) return concat(chunks);
    chunks.push(value);
    size += value.length;
  }
  await reader.cancel();
  throw new Error(`the answer is over ${MAX_RESPONSE_BYTES} bytes`);
}
