import { Kind } from "../../core/wire/statement.ts";
import type { World } from "../world.ts";

/**
 * Loses the last first-phase vote of each view, so that the fast protocol takes two phases. Any faulty
 * replica can force that much, so this is the healthy cluster that a faulty one is compared with.
 */
export function loseLastVotes({ network, committee }: World): void {
  let sent = { view: 0, votes: 0 };
  network.intercept(({ from, to, message }) => {
    if (message?.type !== "vote" || message.vote.kind !== Kind.fastPrepare || from === to) return;
    const { view } = message.vote;
    if (view > sent.view) sent = { view, votes: 0 };
    return view === sent.view && ++sent.votes === committee.size - 1 ? "drop" : undefined;
  });
}
