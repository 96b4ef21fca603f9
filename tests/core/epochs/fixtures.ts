import { approvalStatement, encodeChange } from "../../../core/epochs/change.ts";
import { checkNow } from "../../../core/epochs/native.ts";
import { parseRequest } from "../../../core/wire/request.ts";

/** A change of settings, as a request with the approvals of the members in the seats `by`. */
export function changeOf({ committee: { charter }, signers }, edits = {}, by = [0, 1, 2]) {
  const { epoch, nextId, consensus, replicas } = charter;
  const to = { epoch: epoch + 1, nextId, consensus: { ...consensus, protocol: "fast" }, replicas };
  const change = { from: charter, to: { ...to, ...edits }, places: [] };
  const signed = checkNow(approvalStatement(change));
  const approvals = by
    .map((seat) => ({
      publicKey: replicas[seat].publicKey,
      signature: signers[seat].sign(signed),
    }));
  return parseRequest(encodeChange({ change, approvals }));
}
