// The routes that the verifying client uses, served from simulated replicas.

import { misdirection } from "../../api/addressee.ts";
import type { WholeResponse } from "../../api/responses.ts";
import { historyDomain } from "../../core/epochs/charter.ts";
import type { SwleError } from "../../core/errors.ts";
import { utf8, Writer } from "../../core/wire/bytes.ts";
import { sha256 } from "../../core/wire/hash.ts";
import { encodeAnswer, encodeReceipt } from "../../core/wire/receipt.ts";
import { readingStatement, receiptStatement } from "../../core/wire/receipt.ts";
import { forEachOperation, parseRequest } from "../../core/wire/request.ts";
import { type Answer, writeResult } from "../../core/wire/request_format.ts";
import type { Random } from "../random.ts";
import type { SimReplica } from "../replica.ts";

const STATUS_OF_CODE: Record<string, number> = {
  unauthorized: 401,
  too_large: 413,
  overloaded: 429,
};

const results = new Writer().uint(1);
writeResult(results, utf8("99999"));
/** All liars agree on it. */
const LIE: Answer = { status: "done", height: 1, view: 1, results: results.finish() };

/** One HTTP request, at the replica that it reached. */
export interface ApiCall {
  readonly replica: SimReplica;
  readonly url: URL;
  readonly body: Uint8Array | undefined;
  respond(bytes: Uint8Array, status?: number): void;
}

export function serve(call: ApiCall): void {
  const { replica, url, body, respond } = call;
  const { node } = replica;
  const refusal = misdirection(Object.fromEntries(url.searchParams), node.committee.charter);
  if (refusal) return respond((refusal as WholeResponse).content, refusal.status);
  const answer = (outcome: Answer | Error | undefined): void => respondWith(call, outcome);
  switch (routeOf(url)) {
    case "requests":
      return body ? replica.submit(parseRequest(body), answer) : replica.watch(idOf(call), answer);
    case "reads": {
      const operations: Uint8Array[] = [];
      forEachOperation(parseRequest(body!), (operation) => void operations.push(operation));
      return replica.query(operations, answer);
    }
    case "epochs": {
      const transition = node.lineage?.after(Number(url.searchParams.get("after")));
      return transition ? respond(transition.bytes) : respond(json({}), node.lineage ? 404 : 503);
    }
    default:
      // The answer to `/v1/status` will do for the probes too.
      return respond(json({ height: node.height, ready: !replica.isRecovering }));
  }
}

/** Answers as a faulty replica might, or whoever holds a retired key. */
export function lie(call: ApiCall, random: Random): void {
  const { replica, url, respond } = call;
  const route = routeOf(url);
  if (route === "epochs") {
    // A true transition out of its turn, or with one bit changed.
    const known = replica.node.lineage?.transitions ?? [];
    const bytes = known.length > 0 ? Uint8Array.from(random.pick(known).bytes) : utf8("junk");
    if (random.chance(0.7)) bytes[random.uint32() % bytes.length]! ^= 1;
    respond(bytes, random.pick([200, 200, 404]));
  } else if (random.chance(0.15)) {
    const code = random.pick(["stale_epoch", "wrong_cluster", "wrong_history"]);
    respond(json({ error: { code } }), 409);
  } else if (route === "requests" || route === "reads") respondWith(call, LIE);
  else respond(json({ height: random.pick([0, 2 ** 40]), ready: true }));
}

function respondWith(call: ApiCall, outcome: Answer | Error | undefined): void {
  const { replica, url, respond } = call;
  if (outcome === undefined) return respond(json({}), 503);
  if (outcome instanceof Error) {
    return respond(json({}), STATUS_OF_CODE[(outcome as SwleError).code] ?? 503);
  }
  const isReading = routeOf(url) === "reads" && outcome.status === "done";
  const answer = isReading ? outcome.results : encodeAnswer(outcome);
  const statementOf = isReading ? readingStatement : receiptStatement;
  const domain = historyDomain(replica.node.committee.charter);
  const signature = replica.signer.sign(statementOf(domain, idOf(call), sha256(answer)));
  respond(encodeReceipt({ answer, signature }));
}

function routeOf({ pathname }: URL): string | undefined {
  return pathname.split("/")[2];
}

function idOf({ url, body }: ApiCall): string {
  return body ? parseRequest(body).id : url.pathname.split("/")[3]!;
}

function json(value: object): Uint8Array {
  return utf8(JSON.stringify(value));
}
