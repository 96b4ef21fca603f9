// Three members of etcd on loopback, driven over gRPC: the yardstick for speed.

import { randomFillSync, randomInt } from "node:crypto";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Buffer } from "node:buffer";
import * as grpc from "@grpc/grpc-js";
import protobuf from "protobufjs";
import { EMPTY, utf8 } from "../../core/wire/bytes.ts";
import { SwleError } from "../../core/errors.ts";
import { freePortRange } from "../free_ports.ts";
import {
  DEFAULT_KEYS,
  DEFAULT_VALUE_BYTES,
  type LoadOptions,
  type LoadResult,
  runLoad,
} from "../load.ts";
import { type Reaper, startReaper } from "../reaper.ts";
import { ReplicaProcess } from "../replica_process.ts";

const MEMBERS = 3;
const START_TIMEOUT_MS = 30_000;
/** etcd keeps every revision until it is compacted, and a run writes millions. */
const QUOTA_BYTES = 8 * 2 ** 30;
// The tags of length-delimited fields 1 and 2, as etcd's rpc.proto numbers them: PutRequest has key
// and value, RequestOp has request_put (2), and TxnRequest has success (2).
const FIELD_1 = 0x0a;
const FIELD_2 = 0x12;

export async function etcdVersion(): Promise<string> {
  try {
    const { stdout } = await new Deno.Command("etcd", { args: ["--version"] }).output();
    return new TextDecoder().decode(stdout).match(/\d+\.\d+\.\d+/)?.[0] ?? "of unknown version";
  } catch {
    throw new SwleError("configuration", "etcd is not on PATH; install Debian's etcd-server");
  }
}

export class EtcdCluster implements AsyncDisposable {
  readonly #members: ReplicaProcess[];
  readonly #reaper: Reaper | undefined;
  readonly #basePort = freePortRange(2 * MEMBERS);
  #client: grpc.Client | undefined;

  private constructor(private readonly dir: string, batch: number) {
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
    this.#reaper?.watch(this.#members.map(({ pid }) => pid));
  }

  /** The client talks to the leader, which is etcd's best case. */
  static async start(batch: number): Promise<EtcdCluster> {
    const etcd = new EtcdCluster(await Deno.makeTempDir({ prefix: "swle-etcd-" }), batch);
    try {
      etcd.#client = new grpc.Client(await etcd.#leader(), grpc.credentials.createInsecure());
      return etcd;
    } catch (error) {
      await etcd[Symbol.asyncDispose]();
      throw error;
    }
  }

  /** The workload of `swle load`: a transaction for each batch, or a plain put for a lone write. */
  load(options: LoadOptions): Promise<LoadResult> {
    const keys = Array.from(
      { length: DEFAULT_KEYS },
      (_, i) => utf8(`load-${`${i}`.padStart(4, "0")}`),
    );
    const value = randomFillSync(new Uint8Array(DEFAULT_VALUE_BYTES));
    const execute = async ({ length }: readonly Uint8Array[]): Promise<Uint8Array[]> => {
      // etcd refuses a transaction that names a key twice.
      const first = randomInt(keys.length);
      const writer = protobuf.Writer.create();
      for (let i = 0; i < length; i++) {
        if (length > 1) writer.uint32(FIELD_2).fork().uint32(FIELD_2).fork();
        writer.uint32(FIELD_1).bytes(keys[(first + i) % keys.length]!).uint32(FIELD_2).bytes(value);
        if (length > 1) writer.ldelim().ldelim();
      }
      await this.#call(length > 1 ? "Txn" : "Put", writer.finish());
      return new Array(length).fill(EMPTY);
    };
    return runLoad({ execute }, { ...options, source: () => value });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#client?.close();
    for (const member of this.#members) member.signal("SIGKILL");
    await Promise.all(this.#members.map(({ exited }) => exited));
    this.#reaper?.watch([]);
    await Deno.remove(this.dir, { recursive: true }).finally(() => this.#reaper?.close());
  }

  #address(id: number): string {
    return `127.0.0.1:${this.#basePort + 2 * id}`;
  }

  #call(method: string, request: Uint8Array): Promise<void> {
    const asBuffer = (bytes: Uint8Array) =>
      Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    return new Promise((resolve, reject) => {
      const done = (error: Error | null) => error ? reject(error) : resolve();
      this.#client!.makeUnaryRequest(
        `/etcdserverpb.KV/${method}`,
        asBuffer,
        () => {},
        request,
        done,
      );
    });
  }

  async #leader(): Promise<string> {
    const deadline = performance.now() + START_TIMEOUT_MS;
    for (let id = 0; performance.now() < deadline; id = (id + 1) % MEMBERS, await sleep(100)) {
      const metrics = await fetch(`http://${this.#address(id)}/metrics`, {
        signal: AbortSignal.timeout(2000),
      })
        .then((response) => response.text(), () => "");
      if (/^etcd_server_is_leader 1$/m.test(metrics)) return this.#address(id);
    }
    throw new SwleError("unavailable", `etcd elected no leader: ${this.#members[0]!.log}`);
  }
}
