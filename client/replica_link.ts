import { fromUtf8 } from "../core/wire/bytes.ts";
import type { Charter } from "../core/epochs/charter.ts";
import { type ErrorCode, SwleError } from "../core/errors.ts";
import { MAX_RESULTS_BYTES, MIB } from "../core/limits.ts";
import { Pool } from "./pool.ts";
import { plainReason, printable } from "./reasons.ts";
import { readBody } from "./response_body.ts";
import type { Runtime } from "./runtime.ts";
import { unlessAborted } from "./waiting.ts";

/** The part of `fetch` that the client uses. It must honour `init.signal`. */
export type Fetch = (url: string, init: RequestInit) => Promise<Response>;

/** The results of a request, with room for an error in place of each that did not fit. */
const MAX_RESPONSE_BYTES = MAX_RESULTS_BYTES + 4 * MIB;

const CODE_OF_STATUS: Record<number, ErrorCode> = {
  400: "invalid",
  401: "unauthorized",
  403: "unauthorized",
  404: "not_found",
  413: "too_large",
  429: "overloaded",
};

/** Where the status alone does not say enough. */
const CODE_OF_NAME = new Map<unknown, ErrorCode>([
  ["rejected", "rejected"],
  ["wrong_cluster", "configuration"],
  ["wrong_history", "configuration"],
]);

const REFUSALS: readonly ErrorCode[] = [
  "invalid",
  "unauthorized",
  "too_large",
  "rejected",
  "configuration",
];

/** Whether asking again cannot help, provided that the replica told the truth. */
export function isRefusal({ code }: SwleError): boolean {
  return REFUSALS.includes(code);
}

/** What knows which cluster is meant. */
export interface Guide {
  charter(): Charter | Promise<Charter>;
  /** The replica claims a later epoch. Resolves, when that is checked, to whether it is a member. */
  followLead(link: ReplicaLink): Promise<boolean>;
}

export interface LinkOptions {
  readonly fetch: Fetch;
  readonly headers: Record<string, string>;
  readonly runtime: Runtime;
  readonly closed: AbortSignal;
  readonly guide: Guide;
}

interface Call {
  /** Makes it a POST. */
  readonly body?: Uint8Array;
  readonly traceparent?: string;
  /** Whether silence is to be expected. */
  readonly isLongPoll?: boolean;
  /** Whether a replica of the same cluster may answer from any epoch and history. */
  readonly isAnyEpoch?: boolean;
}

interface Reply {
  readonly status: number;
  readonly bytes: Uint8Array;
}

/** HTTP to one replica, which may answer anything. Rejects only with a `SwleError`. */
export class ReplicaLink {
  readonly id: number;
  readonly publicKey: string;
  readonly api: string;
  readonly #base: string;
  readonly #pool: Pool;

  constructor(
    member: Pick<ReplicaLink, "id" | "publicKey" | "api">,
    private readonly options: LinkOptions,
  ) {
    this.id = member.id;
    this.publicKey = member.publicKey;
    this.api = member.api;
    this.#base = member.api.replace(/\/+$/, "");
    this.#pool = new Pool(
      options.runtime,
      options.closed,
      (signal, heard) => this.#send("/healthz", {}, signal, heard),
    );
  }

  /** It may be sent twice, and goes again if the replica leads the client into a later epoch. */
  async call(path: string, signal: AbortSignal, call: Call = {}): Promise<Uint8Array> {
    const { guide } = this.options;
    while (true) {
      const { identity, history, epoch } = await guide.charter();
      const target = `${path}${path.includes("?") ? "&" : "?"}cluster=${identity}` +
        (call.isAnyEpoch ? "" : `&history=${history}&epoch=${epoch}`);
      const { status, bytes } = await this.#sendPooled(target, call, signal);
      if (status === 200) return bytes;
      const { code, message } = Object(parseObject(bytes).error);
      if (code === "stale_epoch" && !call.isAnyEpoch) {
        const isMember = await unlessAborted(guide.followLead(this), signal);
        if (isMember && (await guide.charter()).epoch > epoch) continue;
      }
      const reason = typeof message === "string" ? printable(message) : `HTTP status ${status}`;
      throw new SwleError(
        CODE_OF_NAME.get(code) ?? CODE_OF_STATUS[status] ?? "unavailable",
        code === "diverged" ? `diverged (${reason})` : reason,
      );
    }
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

  #sendPooled(path: string, call: Call, signal: AbortSignal): Promise<Reply> {
    const send = (scope: AbortSignal, heard: () => void) => this.#send(path, call, scope, heard);
    const sent = call.isLongPoll
      ? this.#pool.once(send, signal)
      : this.#pool.call(send, call.body?.length ?? 0, signal);
    return sent.catch((cause) => {
      throw new SwleError("unavailable", plainReason(cause), { cause });
    });
  }

  async #send(
    path: string,
    { body, traceparent }: Call,
    signal: AbortSignal,
    heard: () => void,
  ): Promise<Reply> {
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
    return { status: response.status, bytes: await readResponse(response, signal) };
  }
}

function parseObject(bytes: Uint8Array): Record<string, unknown> {
  try {
    return Object(JSON.parse(fromUtf8(bytes)));
  } catch {
    return {};
  }
}

async function readResponse(response: Response, signal: AbortSignal): Promise<Uint8Array> {
  const { headers } = response;
  // The declared length binds only without an encoding, which a browser hides across origins.
  const bounded = Number(headers.get("content-length") ?? NaN) <= MAX_RESPONSE_BYTES &&
    response.type !== "cors" && !headers.has("content-encoding") &&
    !headers.has("transfer-encoding");
  if (bounded || !response.body) return new Uint8Array(await response.arrayBuffer());
  const bytes = await readBody(response, MAX_RESPONSE_BYTES, signal);
  if (bytes) return bytes;
  throw new Error(`the answer is over ${MAX_RESPONSE_BYTES} bytes`);
}
