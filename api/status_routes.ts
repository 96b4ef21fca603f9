import type { Hono } from "hono";
import type { ReplicaService } from "../actors/service.ts";
import type { CommittedBlock } from "../actors/storage/store.ts";
import { operationsOf } from "../core/wire/block.ts";
import { toHex } from "../core/wire/bytes.ts";
import { Kind } from "../core/wire/statement.ts";
import type { Endorsement, Subject, Vote } from "../core/wire/vote.ts";
import { wholeNumber } from "./calls.ts";
import { errorResponse, jsonResponse } from "./responses.ts";

function describeSubject({ kind, view, height, block }: Subject): object {
  const name = Object.entries(Kind).find(([, value]) => value === kind)?.[0];
  return { kind: name, view, height, block };
}

function describeEndorsement({ signer, ballot, signature }: Endorsement): object {
  return { signer, ballot: toHex(ballot), signature: toHex(signature) };
}

function describeVote(vote: Vote): object {
  return { ...describeSubject(vote), ...describeEndorsement(vote) };
}

function describeBlock({ header, requests, proof }: CommittedBlock): object {
  const { height, view, leader, hash, parent } = header;
  return {
    height,
    view,
    leader,
    hash,
    parent,
    operations: operationsOf(requests),
    header: toHex(header.bytes),
    proof: proof
      ? { ...describeSubject(proof), votes: proof.votes.map(describeEndorsement) }
      : null,
  };
}

export function addStatusRoutes(app: Hono, service: ReplicaService): void {
  app.get("/healthz", async () => {
    // Rejects once the replica has stopped.
    await service.status();
    return jsonResponse({ alive: true });
  });

  app.get("/readyz", async () => {
    const { ready, problem = "the replica is not ready" } = await service.status();
    return ready ? jsonResponse({ ready }) : errorResponse("unavailable", problem);
  });

  app.get("/v1/status", async () => jsonResponse(await service.status()));

  app.get("/v1/election", async () => jsonResponse(await service.election()));

  app.get("/v1/blocks/:height", async (c) => {
    const height = wholeNumber("the height", c.req.param("height"));
    const block = await service.block(height);
    if (block) return jsonResponse(describeBlock(block));
    const { height: last } = await service.status();
    const reason = height > last
      ? `is not committed here; the last is ${last}`
      : height === 0
      ? "does not exist; heights start at 1"
      : "has been pruned";
    return errorResponse("not_found", `block ${height} ${reason}`);
  });

  app.get("/v1/evidence", async () => {
    const equivocations = (await service.evidence()).map(({ first, second }) => ({
      replica: first.signer,
      view: first.view,
      first: describeVote(first),
      second: describeVote(second),
    }));
    return jsonResponse({ equivocations });
  });
}
