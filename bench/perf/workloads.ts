// The workloads that are measured, and what a system must offer to be given them.

import { DEFAULT_KEYS, DEFAULT_VALUE_BYTES, type LoadResult, runLoad } from "../load.ts";

const MANY_CALLERS = 64;
/** So many that no run draws one twice. */
const ENDLESS_KEYS = 1e15;

/** Each caller sends one operation, and waits for its answer. */
export interface Calls {
  readonly kind: "put" | "keyed put" | "get";
  readonly callers: number;
}

/** The workload of `swle load`. */
export interface Batches {
  readonly kind: "batch";
  readonly keys: number;
  readonly valueBytes: number;
}

export type Workload = (Calls | Batches) & { readonly title: string };

const LOAD = { kind: "batch", keys: DEFAULT_KEYS, valueBytes: DEFAULT_VALUE_BYTES } as const;

export const WORKLOADS = {
  "put": { title: "one put at a time", kind: "put", callers: 1 },
  "get": { title: "one get at a time", kind: "get", callers: 1 },
  "puts": { title: "64 callers, one put each", kind: "put", callers: MANY_CALLERS },
  "gets": { title: "64 callers, one get each", kind: "get", callers: MANY_CALLERS },
  "keyed": { title: "64 callers, Idempotency-Key", kind: "keyed put", callers: MANY_CALLERS },
  "load": { title: "swle load", ...LOAD },
  "new-keys": { title: "batches of new keys", ...LOAD, keys: ENDLESS_KEYS },
  "1kib": { title: "batches of 1 KiB values", ...LOAD, valueBytes: 1024 },
} as const satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof WORKLOADS;

/** How single calls are made: by the least client of each protocol, or by its usual library. */
export const CLIENTS = {
  lean: { swle: "a minimal client on sockets", etcd: "a minimal client on one socket" },
  stock: { swle: "Deno's fetch", etcd: "@grpc/grpc-js" },
} as const;

export type Clients = keyof typeof CLIENTS;

/** Applies one workload to one cluster, for a while at a time, over connections that it keeps. */
export interface Driver extends Disposable {
  run(durationMs: number): Promise<LoadResult>;
}

export interface System {
  /** Its servers' processes. */
  readonly pids: readonly number[];
  /** A workload of gets finds every key there. */
  driver(workload: Workload, clients: Clients): Promise<Driver>;
}

/** The key that `swle load` would give this number. */
export function keyName(number: number, keys: number): string {
  return `load-${String(number).padStart(String(keys - 1).length, "0")}`;
}

export const CALL_KEYS = Array.from({ length: DEFAULT_KEYS }, (_, i) => keyName(i, DEFAULT_KEYS));

/** `call` makes one call on a key, and resolves to its answer. */
export function callDriver(
  { kind, callers }: Calls,
  call: (key: string) => Promise<Uint8Array>,
  close: () => void,
): Driver {
  const execute = async () => {
    const answer = await call(CALL_KEYS[Math.floor(Math.random() * CALL_KEYS.length)]!);
    if (kind === "get" && answer.length < DEFAULT_VALUE_BYTES) {
      throw new Error("a get found nothing");
    }
    return [answer];
  };
  const nothing = new Uint8Array();
  const options = { batch: 1, inflight: callers, source: () => nothing };
  return {
    run: (durationMs) => runLoad({ execute }, { ...options, durationMs }),
    [Symbol.dispose]: close,
  };
}
