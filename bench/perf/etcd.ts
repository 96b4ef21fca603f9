// Three members of etcd on loopback, driven over gRPC: the yardstick for speed.

import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Buffer } from "node:buffer";
import * as grpc from "@grpc/grpc-js";
import protobuf from "protobufjs";
import { EMPTY } from "../../core/wire/bytes.ts";
import { SwleError } from "../../core/errors.ts";
import { freePortRange } from "../free_ports.ts";
import { DEFAULT_VALUE_BYTES, runLoad } from "../load.ts";
import { type Reaper, startReaper } from "../reaper.ts";
import { ReplicaProcess } from "../replica_process.ts";
import { LeanGrpc } from "./lean_grpc.ts";
import { type Batches, CALL_KEYS, callDriver, type Clients, type Driver } from "./workloads.ts";
import { keyName, type System, type Workload } from "./workloads.ts";

const MEMBERS = 3;
const PACKAGE = "/etcdserverpb.";
const START_TIMEOUT_MS = 30_000;
/** etcd keeps every revision until it is compacted, and a run writes millions. */
const QUOTA_BYTES = 8 * 2 ** 30;
// The tags of length-delimited fields 1 and 2, as etcd's rpc.proto numbers them: PutRequest has key
// and value, RangeRequest has key, RequestOp has request_put (2), and TxnRequest has success (2).
const FIELD_1 = 0x0a;
const FIELD_2 = 0x12;
/** The tag of LeaseGrantRequest's TTL, a number in field 1. */
const TTL_FIELD = 0x08;
const LEASE_SECONDS = 86_400;
/** Longer than the 100 ms after which etcd flushes its writes. */
const FLUSH_MS = 250;

export async function etcdVersion(): Promise<string> {
  try {
    const { stdout } = await new Deno.Command("etcd", { args: ["--version"] }).output();
    return new TextDecoder().decode(stdout).match(/\d+\.\d+\.\d+/)?.[0] ?? "of unknown version";
  } catch {
    throw new SwleError("configuration", "etcd is not on PATH; install Debian's etcd-server");
  }
}

export class EtcdCluster implements System, AsyncDisposable {
  readonly #members: ReplicaProcess[];
  readonly #reaper: Reaper | undefined;
  readonly #basePort = freePortRange(2 * MEMBERS);
  #client: grpc.Client | undefined;
  #leaderPort = 0;

  private constructor(private readonly dir: string, private readonly batch: number) {
    this.#reaper = startReaper(dir);
    const ids = Array.from({ length: MEMBERS }, (_, id) => id);
    const peerUrl = (id: number) => `http://127.0.0.1:${this.#basePort + 2 * id + 1}`;
    this.#members = ids.map((id) =>
      new ReplicaProcess(
        [
          "etcd",
          `--name=m${id}`,
          `--data-dir=${join(dir, `m${id}`)}`,
          `--listen-client-urls=http://${this.#address(id)}`,
          `--advertise-client-urls=http://${this.#address(id)}`,
          `--listen-peer-urls=${peerUrl(id)}`,
          `--initial-advertise-peer-urls=${peerUrl(id)}`,
          `--initial-cluster=${ids.map((other) => `m${other}=${peerUrl(other)}`).join()}`,
          `--max-txn-ops=${batch}`,
          `--quota-backend-bytes=${QUOTA_BYTES}`,
          "--logger=zap",
          "--log-level=error",
        ],
        undefined,
        () => {},
      )
    );
    this.#reaper?.watch(this.pids);
  }

  /** The client talks to the leader, which is etcd's best case. */
  static async start(batch: number): Promise<EtcdCluster> {
    const etcd = new EtcdCluster(await Deno.makeTempDir({ prefix: "swle-etcd-" }), batch);
    try {
      const leader = await etcd.#leader();
      etcd.#leaderPort = etcd.#port(leader);
      etcd.#client = new grpc.Client(etcd.#address(leader), grpc.credentials.createInsecure());
      return etcd;
    } catch (error) {
      await etcd[Symbol.asyncDispose]();
      throw error;
    }
  }

  get pids(): number[] {
    return this.#members.map(({ pid }) => pid);
  }

  async driver(workload: Workload, clients: Clients): Promise<Driver> {
    if (workload.kind === "batch") return this.#batchDriver(workload);
    const isGet = workload.kind === "get";
    const value = randomBytes(DEFAULT_VALUE_BYTES);
    if (isGet) await this.#prepareForGets(value);
    // A range of one key is linearizable unless it asks otherwise.
    const method = isGet ? "KV/Range" : "KV/Put";
    const request = (key: string) => {
      const writer = protobuf.Writer.create().uint32(FIELD_1).string(key);
      return (isGet ? writer : writer.uint32(FIELD_2).bytes(value)).finish();
    };
    if (clients === "stock") {
      return callDriver(workload, (key) => this.#call(method, request(key)), () => {});
    }
    const lean = await LeanGrpc.connect(this.#leaderPort, PACKAGE + method);
    return callDriver(workload, (key) => lean.call(request(key)), () => lean[Symbol.dispose]());
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#client?.close();
    for (const member of this.#members) member.signal("SIGKILL");
    await Promise.all(this.#members.map(({ exited }) => exited));
    this.#reaper?.watch([]);
    await Deno.remove(this.dir, { recursive: true }).finally(() => this.#reaper?.close());
  }

  #port(id: number): number {
    return this.#basePort + 2 * id;
  }

  #address(id: number): string {
    return `127.0.0.1:${this.#port(id)}`;
  }

  /**
   * Each read of etcd 3.4 copies a buffer as large as the greatest burst of puts so far, which
   * would slow it several times over. A flush that holds no key, such as a lease's, frees that.
   */
  async #prepareForGets(value: Uint8Array): Promise<void> {
    for (let at = 0; at < CALL_KEYS.length; at += this.batch) {
      await this.#call("KV/Txn", transaction(CALL_KEYS.slice(at, at + this.batch), value));
    }
    await sleep(FLUSH_MS);
    const lease = protobuf.Writer.create().uint32(TTL_FIELD).int64(LEASE_SECONDS).finish();
    await this.#call("Lease/LeaseGrant", lease);
    await sleep(FLUSH_MS);
  }

  #batchDriver({ keys, valueBytes }: Batches): Driver {
    const value = randomBytes(valueBytes);
    const execute = async ({ length }: readonly Uint8Array[]): Promise<Uint8Array[]> => {
      // etcd refuses a transaction that names a key twice, so each comes from a range of its own.
      const range = Math.floor(keys / length);
      const nameAt = (i: number) => keyName(i * range + Math.floor(Math.random() * range), keys);
      await this.#call("KV/Txn", transaction(Array.from({ length }, (_, i) => nameAt(i)), value));
      return new Array(length).fill(EMPTY);
    };
    const options = { batch: this.batch, source: () => value };
    return {
      run: (durationMs) => runLoad({ execute }, { ...options, durationMs }),
      [Symbol.dispose]() {},
    };
  }

  #call(method: string, request: Uint8Array): Promise<Uint8Array> {
    const asBuffer = (bytes: Uint8Array) =>
      Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    return new Promise((resolve, reject) => {
      const done = (error: Error | null, answer?: Buffer) =>
        error ? reject(error) : resolve(answer!);
      this.#client!.makeUnaryRequest(PACKAGE + method, asBuffer, (it) => it, request, done);
    });
  }

  async #leader(): Promise<number> {
    const deadline = performance.now() + START_TIMEOUT_MS;
    for (let id = 0; performance.now() < deadline; id = (id + 1) % MEMBERS, await sleep(100)) {
      const metrics = await fetch(`http://${this.#address(id)}/metrics`, {
        signal: AbortSignal.timeout(2000),
      })
        .then((response) => response.text(), () => "");
      if (/^etcd_server_is_leader 1$/m.test(metrics)) return id;
    }
    throw new SwleError("unavailable", `etcd elected no leader: ${this.#members[0]!.log}`);
  }
}

function transaction(keys: readonly string[], value: Uint8Array): Uint8Array {
  const writer = protobuf.Writer.create();
  for (const key of keys) {
    writer.uint32(FIELD_2).fork().uint32(FIELD_2).fork();
    writer.uint32(FIELD_1).string(key).uint32(FIELD_2).bytes(value).ldelim().ldelim();
  }
  return writer.finish();
}
