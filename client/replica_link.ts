import { concat, fromUtf8 } from "../core/wire/bytes.ts";
import { type ErrorCode, messageOf, SwleError } from "../core/errors.ts";
import { MAX_RESULTS_BYTES, MIB } from "../core/limits.ts";

/** The part of `fetch` that the client uses. It must honour `init.signal`. */
export type Fetch = (url: string, init: RequestInit) => Promise<Response>;

/** The results of a request, with room for an error in place of each that did not fit. */
const MAX_RESPONSE_BYTES = MAX_RESULTS_BYTES + 4 * MIB;
const MAX_MESSAGE_LENGTH = 300;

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

/** HTTP to one replica, which may answer anything. Rejects only with a `SwleError`. */
export class ReplicaLink {
  readonly #base: string;

  constructor(
    readonly id: number,
    url: string,
    private readonly fetch: Fetch,
    private readonly headers: Record<string, string>,
  ) {
    this.#base = url.replace(/\/+$/, "");
  }

  /** A POST if there is a body, and a GET otherwise. */
  async call(
    path: string,
    signal: AbortSignal,
    body?: Uint8Array,
    traceparent?: string,
  ): Promise<Uint8Array> {
    // Browsers refuse a `fetch` that is called as a method of another object.
    const { fetch } = this;
    let response: Response;
    let bytes: Uint8Array;
    try {
      response = await fetch(this.#base + path, {
        method: body ? "POST" : "GET",
        headers: traceparent ? { ...this.headers, traceparent } : this.headers,
        body: body as Uint8Array<ArrayBuffer> | undefined,
        // A faulty replica must not be able to aim the client at another server.
        redirect: "manual",
        signal,
      });
      bytes = await readResponse(response);
    } catch (cause) {
      const reason = messageOf(cause instanceof Error && cause.cause ? cause.cause : cause);
      throw new SwleError("unavailable", printable(reason), { cause });
    }
    if (response.status === 200) return bytes;
    const message = (parseObject(bytes).error as { message?: unknown } | null)?.message;
    throw new SwleError(
      CODE_OF_STATUS[response.status] ?? "unavailable",
      typeof message === "string" ? printable(message) : `HTTP status ${response.status}`,
    );
  }

  /** The JSON object at `path`, in which `field` is sure to be a whole number. */
  async json<Field extends string>(
    path: string,
    field: Field,
    signal: AbortSignal,
  ): Promise<Record<Field, number> & Record<string, unknown>> {
    const object = parseObject(await this.call(path, signal));
    const value = object[field];
    if (Number.isSafeInteger(value) && (value as number) >= 0) {
      return object as Record<Field, number>;
    }
    throw new SwleError("unavailable", "the answer is not that of a swle replica");
  }
}

function parseObject(bytes: Uint8Array): Record<string, unknown> {
  try {
    return Object(JSON.parse(fromUtf8(bytes)));
  } catch {
    return {};
  }
}

/** A faulty replica's words end up in terminals and logs. */
function printable(text: string): string {
  return text.slice(0, MAX_MESSAGE_LENGTH).replace(/\p{C}/gu, " ");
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
