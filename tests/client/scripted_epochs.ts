// Machines that go through epochs by script, for a client on a virtual clock.

import { misdirection } from "../../api/addressee.ts";
import { committeeOf } from "../../core/committee.ts";
import { approvalStatement, clusterAfter, encodeChange } from "../../core/epochs/change.ts";
import { historyDomain } from "../../core/epochs/charter.ts";
import { Lineage } from "../../core/epochs/lineage.ts";
import { checkNow } from "../../core/epochs/native.ts";
import { encodeTransition, openTransition } from "../../core/epochs/transition.ts";
import { restartStatement } from "../../core/epochs/transition.ts";
import { utf8, Writer } from "../../core/wire/bytes.ts";
import { sha256 } from "../../core/wire/hash.ts";
import { encodeHeaderFields, writePayload } from "../../core/wire/header_format.ts";
import { encodeAnswer, encodeReceipt } from "../../core/wire/receipt.ts";
import { readingStatement, receiptStatement } from "../../core/wire/receipt.ts";
import { parseRequest } from "../../core/wire/request.ts";
import { writeResult } from "../../core/wire/request_format.ts";
import { ed25519Signer } from "../../core/wire/signer.ts";
import { Kind } from "../../core/wire/statement.ts";
import { voteStatement } from "../../core/wire/vote.ts";
import { createCluster } from "../../host/config/create_cluster.ts";

const made = await createCluster({ replicas: 8 });
const signers = made.secretKeys.map((secretKey) => ed25519Signer(made.cluster, secretKey));
/** Their ids are their places here. The first four found the cluster. */
export const MACHINES = made.cluster.replicas;
export const FIRST = { ...made.cluster, replicas: MACHINES.slice(0, 4) };

/** Like a `Response` whose body needs no turn of the event loop. */
export function reply(content, status = 200) {
  const bytes = content instanceof Uint8Array ? content : utf8(JSON.stringify(content));
  return { status, headers: new Headers(), arrayBuffer: () => bytes };
}

export class Script {
  cluster = FIRST;
  lineage = new Lineage(committeeOf(FIRST).charter);
  height = 1;

  /** Ends the epoch. `by` sign for that, and are a quorum of its members by default. */
  change({ add = [], remove = [], consensus = {}, by = undefined, isRestore = false } = {}) {
    const committee = committeeOf(this.cluster);
    const from = committee.charter;
    const ids = [...committee.ids.filter((id) => !remove.includes(id)), ...add];
    const change = {
      from,
      to: {
        epoch: from.epoch + 1,
        nextId: from.nextId + add.length,
        consensus: { ...from.consensus, ...consensus },
        replicas: ids.map((id) => ({ id, publicKey: MACHINES[id].publicKey })),
      },
      places: [...add, ...remove].map((id) => MACHINES[id]),
      ...isRestore && { nonces: [] },
    };
    const quorum = by ?? committee.ids.slice(0, committee.quorum);
    const approve = (statement) =>
      quorum.map((id) => ({
        publicKey: MACHINES[id].publicKey,
        signature: signers[id].sign(statement),
      }));
    const request = encodeChange({
      change,
      approvals: approve(checkNow(approvalStatement(change))),
    });
    const height = ++this.height;
    const payload = sha256(writePayload(new Writer(), [sha256(request)]).finish());
    const fields = { height, view: height, leader: 0, parent: payload, payload };
    const header = encodeHeaderFields({ ...fields, elected: null, endorsers: [] });
    const subject = { kind: Kind.commit, view: height, height, block: sha256(header) };
    const ballot = new Uint8Array(1);
    const votes = approve(voteStatement(committee, subject, ballot))
      .map(({ signature }, signer) => ({ signer, ballot, signature }));
    const proof = isRestore
      ? approve(restartStatement({ ...from, start: subject }))
      : { ...subject, votes };
    const transition = checkNow(
      openTransition(encodeTransition({ request, headers: [header], proof })),
    );
    this.lineage = this.lineage.with(transition);
    this.cluster = clusterAfter(this.cluster, change, transition.charter);
    return transition;
  }

  /** What a correct machine answers. Only members do, and `result` is that of every operation. */
  serve = (call, result = "1") => {
    const { id, url, path } = call;
    if (!this.cluster.replicas.some((it) => it.id === id)) {
      throw new TypeError("connection refused");
    }
    const refusal = misdirection(Object.fromEntries(url.searchParams), this.lineage.current);
    if (refusal) return reply(refusal.content, refusal.status);
    if (path === "/v1/epochs") {
      const transition = this.lineage.after(Number(url.searchParams.get("after")));
      return transition ? reply(transition.bytes) : reply({}, 404);
    }
    if (call.body && parseRequest(call.body).operationCount > this.cluster.consensus.batch) {
      return reply({}, 413);
    }
    if (/^\/v1\/(reads|requests)/.test(path)) return this.signed(call, result);
    return reply({ height: this.height, length: 0, ready: true });
  };

  signed({ id, path, body }, result) {
    const request = body ? parseRequest(body) : { id: path.slice(-64), operationCount: 1 };
    const writer = new Writer().uint(request.operationCount);
    for (let i = 0; i < request.operationCount; i++) {
      writeResult(writer, typeof result === "string" ? utf8(result) : result);
    }
    const [results, isReading] = [writer.finish(), path === "/v1/reads"];
    const answer = isReading
      ? results
      : encodeAnswer({ status: "done", height: 1, view: 1, results });
    const statementOf = isReading ? readingStatement : receiptStatement;
    const statement = statementOf(historyDomain(this.lineage.current), request.id, sha256(answer));
    return reply(encodeReceipt({ answer, signature: signers[id].sign(statement) }));
  }

  sign = signers[0].sign;
}
