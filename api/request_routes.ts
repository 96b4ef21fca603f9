// The binary routes of the client library, which serve any state machine.

import type { Hono } from "hono";
import type { ReplicaService } from "../actors/service.ts";
import { historyDomain } from "../core/epochs/charter.ts";
import type { Hash } from "../core/wire/bytes.ts";
import { SwleError } from "../core/errors.ts";
import { sha256 } from "../core/wire/hash.ts";
import { MAX_REQUEST_BYTES } from "../core/limits.ts";
import { forEachOperation, parseRequest } from "../core/wire/request.ts";
import type { Answer } from "../core/wire/request_format.ts";
import type { Signer } from "../core/wire/signer.ts";
import { encodeAnswer, encodeReceipt } from "../core/wire/receipt.ts";
import { readingStatement, receiptStatement } from "../core/wire/receipt.ts";
import type { Calls } from "./calls.ts";
import type { Bodies } from "./intake.ts";
import { bytesResponse, errorResponse } from "./responses.ts";

/** A request that ran before `batch` was lowered is owed its receipt. `submit` refuses a new one. */
function largestBatch({ committee, lineage }: ReplicaService): number {
  let batch = committee.settings.batch;
  for (const { change } of lineage?.transitions ?? []) {
    batch = Math.max(batch, change.from.consensus.batch);
  }
  return batch;
}

export function addRequestRoutes(
  app: Hono,
  service: ReplicaService,
  signer: Pick<Signer, "sign">,
  calls: Calls,
  bodies: Bodies,
): void {
  const signed = (statementOf: typeof receiptStatement, id: Hash, answer: Uint8Array): Response => {
    const domain = historyDomain(service.committee.charter);
    const signature = signer.sign(statementOf(domain, id, sha256(answer)));
    return bytesResponse(encodeReceipt({ signature, answer }));
  };
  const receipt = (id: Hash, outcome: Answer): Response =>
    signed(receiptStatement, id, encodeAnswer(outcome));

  app.post("/v1/requests", (c) =>
    bodies.use(c, MAX_REQUEST_BYTES, async (bytes, signal) => {
      const request = parseRequest(bytes, largestBatch(service));
      // Its sender will divide what is refused, so only a replica that is up to date may refuse.
      const isOutgrown = request.operationCount > service.committee.settings.batch;
      if (isOutgrown && !await calls.query(c, [], signal)) {
        return errorResponse("unavailable", "the replica cannot tell yet whether the request ran");
      }
      return receipt(request.id, await calls.submit(c, request, signal));
    }));

  app.post("/v1/reads", (c) =>
    bodies.use(c, MAX_REQUEST_BYTES, async (bytes, signal) => {
      const request = parseRequest(bytes, service.committee.settings.batch);
      if (request.parts || request.isChange) {
        return errorResponse("invalid", "a read is an ordinary request of read-only operations");
      }
      const operations: Uint8Array[] = [];
      forEachOperation(request, (operation) => void operations.push(operation));
      const results = await calls.query(c, operations, signal);
      if (results) return signed(readingStatement, request.id, results);
      return errorResponse("unavailable", "no quorum confirmed the read; send it to /v1/requests");
    }));

  app.get("/v1/requests/:id", async (c) => {
    const id = c.req.param("id");
    if (!/^[0-9a-f]{64}$/.test(id)) {
      throw new SwleError("invalid", "a request id is 64 hex digits in lower case");
    }
    return receipt(id, await calls.watch(c, id));
  });
}
