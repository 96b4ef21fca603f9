// The binary routes of the client library, which serve any state machine.

import type { Hono } from "hono";
import type { Committee } from "../core/committee.ts";
import type { Hash } from "../core/wire/bytes.ts";
import { SwleError } from "../core/errors.ts";
import { sha256 } from "../core/wire/hash.ts";
import { MAX_REQUEST_BYTES } from "../core/limits.ts";
import { parseRequest } from "../core/wire/request.ts";
import type { Answer } from "../core/wire/request_format.ts";
import type { Signer } from "../core/wire/signer.ts";
import { encodeAnswer, encodeReceipt, receiptStatement } from "../core/wire/receipt.ts";
import type { Calls } from "./calls.ts";
import type { Bodies } from "./intake.ts";
import { bytesResponse } from "./responses.ts";

export function addRequestRoutes(
  app: Hono,
  committee: Committee,
  signer: Signer,
  calls: Calls,
  bodies: Bodies,
): void {
  const receipt = (id: Hash, outcome: Answer): Response => {
    const answer = encodeAnswer(outcome);
    const signature = signer.sign(receiptStatement(committee, id, sha256(answer)));
    return bytesResponse(encodeReceipt({ signature, answer }));
  };

  app.post("/v1/requests", (c) =>
    bodies.use(c, MAX_REQUEST_BYTES, async (bytes, signal) => {
      const request = parseRequest(bytes, committee.settings.batch);
      return receipt(request.id, await calls.submit(c, request, signal));
    }));

  app.get("/v1/requests/:id", async (c) => {
    const id = c.req.param("id");
    if (!/^[0-9a-f]{64}$/.test(id)) {
      throw new SwleError("invalid", "a request id is 64 hex digits in lower case");
    }
    return receipt(id, await calls.watch(c, id));
  });
}
