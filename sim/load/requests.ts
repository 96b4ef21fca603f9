import type { Committee } from "../../core/committee.ts";
import { historyDomain } from "../../core/epochs/charter.ts";
import { keyedNonce } from "../../core/ledger/idempotency.ts";
import { concat, Writer } from "../../core/wire/bytes.ts";
import { sha256 } from "../../core/wire/hash.ts";
import { parseRequest, type Request } from "../../core/wire/request.ts";
import { encodeRequest, requestStatement } from "../../core/wire/request_format.ts";
import type { Random } from "../random.ts";
import { makeKeyring } from "../signers.ts";

export interface RequestOptions {
  /** The highest block that has run, by default. */
  readonly anchor?: number;
  /** An idempotency key. Such a request is never signed. */
  readonly key?: string;
  /** By default requests are signed if the cluster lists its clients. */
  readonly signed?: boolean;
}

/** Makes requests, as the one client that a cluster may list. Its signatures are real. */
export class Requests {
  #count = 0;
  #key: { readonly publicKey: string; sign(statement: Uint8Array): Uint8Array } | undefined;

  constructor(private readonly committee: Committee, private readonly random: Random) {}

  get key(): { readonly publicKey: string; sign(statement: Uint8Array): Uint8Array } {
    if (this.#key) return this.#key;
    const { members, signers } = makeKeyring("ed25519", 1, this.random);
    return this.#key = { publicKey: members[0]!.publicKey, sign: signers[0]!.sign };
  }

  make(operations: readonly Uint8Array[], { anchor = 0, key, signed }: RequestOptions): Request {
    if (key !== undefined) {
      const nonce = keyedNonce(key, operations);
      return parseRequest(encodeRequest({ anchor, nonce, keyed: true, operations }));
    }
    const nonce = new Writer(8).uint(this.#count++).finish();
    const client = signed ? this.key.publicKey : undefined;
    const bytes = encodeRequest({ anchor, nonce, client, operations });
    if (!signed) return parseRequest(bytes);
    const statement = requestStatement(historyDomain(this.committee.charter), sha256(bytes));
    return parseRequest(concat([bytes, this.key.sign(statement)]));
  }
}
