import { SwleError } from "../errors.ts";
import { forEachOperation, type Request } from "../wire/request.ts";
import { requestStatement } from "../wire/request_format.ts";
import { keyVerifier } from "../wire/signer.ts";
import type { StateMachine } from "./state_machine.ts";
import type { Committee } from "../committee.ts";
import { historyDomain } from "../epochs/charter.ts";

/**
 * Says why a request may not enter the chain, or nothing if it may. `isSuspended` names clients
 * that other replicas do not list, by their key or by "" for unsigned requests.
 */
export type Admission = (
  request: Request,
  isSuspended?: (client: string) => boolean,
) => SwleError | undefined;

/** The one refusal on which all replicas agree, whatever their lists. */
export const BAD_SIGNATURE: SwleError = new SwleError(
  "unauthorized",
  "the request's signature is not valid in this cluster",
);

export function isReadOnly(machine: StateMachine, request: Request): boolean {
  let readOnly = true;
  try {
    forEachOperation(request, (operation) => {
      readOnly &&= machine.isReadOnly?.(operation) ?? false;
      return readOnly;
    });
  } catch {
    return false;
  }
  return readOnly;
}

/**
 * With `clients` listed, only their signed requests may write. Replicas apply this before they
 * vote, never when they execute, so lists that differ during a rolling change cannot cause a fork.
 */
export function admissionOf(
  { charter, format }: Committee,
  clients: readonly string[],
  machine: StateMachine,
): Admission {
  const domain = historyDomain(charter);
  const listed = new Map(clients.map((key) => [key, keyVerifier(key)]));
  const isSigned = ({ id, signed }: Request): boolean => {
    try {
      const verify = listed.get(signed!.client) ?? keyVerifier(signed!.client);
      return verify(requestStatement(domain, id), signed!.signature);
    } catch {
      return false;
    }
  };
  return (request, isSuspended) => {
    if (request.isChange || request.timestamp || (request.parts && format === 1)) {
      return new SwleError(
        "invalid",
        "this is no ordinary request, or a bundle in a cluster of format 1",
      );
    }
    const client = request.signed?.client ?? "";
    const mayWrite = listed.size === 0 || listed.has(client);
    if (!mayWrite && !isReadOnly(machine, request)) {
      return new SwleError(
        "unauthorized",
        "this cluster takes writes only from listed clients; sign with a key in its `clients`",
      );
    }
    if (isSuspended?.(client) && !isReadOnly(machine, request)) {
      return new SwleError(
        "unauthorized",
        "other replicas do not list this client; give every replica the same `clients`",
      );
    }
    return request.signed && !isSigned(request) ? BAD_SIGNATURE : undefined;
  };
}
