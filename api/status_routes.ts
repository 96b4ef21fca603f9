import type { Hono } from "hono";
import type { ReplicaService } from "../actors/service.ts";
import type { CommittedBlock } from "../actors/storage/store.ts";
import type { Charter } from "../core/epochs/charter.ts";
import { operationsOf } from "../core/wire/block.ts";
import { toHex } from "../core/wire/bytes.ts";
import { accusedBy, type Equivocation } from "../core/wire/evidence.ts";
import { Kind } from "../core/wire/statement.ts";
import type { Endorsement, Subject, Vote } from "../core/wire/vote.ts";
import { wholeNumber } from "./calls.ts";
import { lineageOf } from "./epoch_routes.ts";
import { errorResponse, jsonResponse } from "./responses.ts";

function describeSubject({ kind, view, height, block }: Subject): object {
  const name = Object.entries(Kind).find(([, value]) => value === kind)?.[0];
  return { kind: name, view, height, block };
}

/** People know a member by its id, but what is signed and hashed names its seat. */
function describeEndorsement(
  { signer: seat, ballot, signature }: Endorsement,
  id?: number,
): object {
  return { signer: id, seat, ballot: toHex(ballot), signature: toHex(signature) };
}

function describeEquivocation(equivocation: Equivocation): object {
  const { first, second, origin } = equivocation;
  const replica = accusedBy(equivocation);
  const describe = (vote: Vote) => ({
    ...describeSubject(vote),
    ...describeEndorsement(vote, replica),
  });
  const epoch = origin?.epoch ?? 0;
  return { replica, epoch, view: first.view, first: describe(first), second: describe(second) };
}

function describeBlock({ header, requests, proof }: CommittedBlock, charter: Charter): object {
  const { height, view, leader, hash, parent } = header;
  const idOf = (seat: number) => charter.replicas[seat]?.id;
  const votes = proof?.votes.map((vote) => describeEndorsement(vote, idOf(vote.signer)));
  return {
    height,
    epoch: charter.epoch,
    view,
    leader: idOf(leader),
    leaderSeat: leader,
    hash,
    parent,
    operations: operationsOf(requests),
    header: toHex(header.bytes),
    proof: proof ? { ...describeSubject(proof), votes } : null,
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
    if (block) return jsonResponse(describeBlock(block, lineageOf(service).at(height)));
    const { height: last } = await service.status();
    const reason = height > last
      ? `is not committed here; the last is ${last}`
      : height === 0
      ? "does not exist; heights start at 1"
      : "has been pruned";
    return errorResponse("not_found", `block ${height} ${reason}`);
  });

  app.get("/v1/evidence", async () => {
    return jsonResponse({ equivocations: (await service.evidence()).map(describeEquivocation) });
  });
}
