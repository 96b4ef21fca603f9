// The real API and dashboard over a replica whose state a test writes by hand.

import { electionSettings } from "../../../core/election/settings.ts";
import { createElection } from "../../../core/election/policies.ts";
import { quorumSize } from "../../../core/election/quorum.ts";
import { createApi } from "../../../api/app.ts";
import { serveApi } from "../../../api/server.ts";
import { History } from "../../../api/dashboard/history.ts";
import { observe } from "../../../api/dashboard/observer.ts";
import { addDashboard } from "../../../api/dashboard/routes.ts";
import { freePortRange } from "../../../bench/free_ports.ts";

export function scene({ size = 4, policy = "swle", token = undefined as string | undefined } = {}) {
  const clock = { nowMs: 0 };
  const ids = Array.from({ length: size }, (_, id) => id);
  const history = new History({ ids }, () => clock.nowMs);
  const settings = electionSettings(size, { election: policy });
  const election = createElection({
    size,
    self: 0,
    settings,
    onScore: (change) => history.record({ type: "score", ...change }),
  });
  const peers = Array.from(
    { length: size - 1 },
    (_, i) => ({ id: i + 1, state: "up", view: 1, height: 0, reason: undefined }),
  );
  const status = {
    id: 0,
    role: "member",
    epoch: 0,
    members: ids,
    protocol: "fast",
    view: 1,
    height: 0,
    election: policy,
    timeouts: 0,
    peers,
    ready: true,
    pendingRequests: 0,
    equivocators: [],
  };
  election.enter(1);
  const service = {
    committee: { size, quorum: quorumSize(size), settings },
    subscribe: () => () => {},
    status: () => Promise.resolve(status),
    election: () => Promise.resolve(election.report()),
  };
  const extend = (app) => addDashboard(app, observe(service, history));
  const app = createApi({ service, signer: {}, cluster: { replicas: [] }, token, extend });

  /** Plays views in which everyone casts the same ballot, and those led by `failing` time out. */
  function play(views: number, { failing = [] as number[], slow = -1, viewMs = 100 } = {}) {
    for (let i = 0; i < views; i++) {
      const { view } = status;
      const leader = election.leaderOf(view);
      const hasFailed = failing.includes(leader);
      history.record({ type: "phase", view, phase: "prepare" });
      clock.nowMs += viewMs;
      if (hasFailed) {
        election.abandon(view);
        status.timeouts++;
      } else {
        const ballots = new Array(size).fill(election.ballot(view).candidates);
        const elected = view > 1 ? election.rules.tally(view - 1, ballots).elected : null;
        election.finalize({ view, leader, elected, endorsers: [] });
        history.record({ type: "commit", height: ++status.height, view, leader, operations: 400 });
        history.record({ type: "answered", view, latencyMs: 2 * viewMs });
      }
      const outcome = hasFailed ? "timeout" : "committed";
      if (slow >= 0) {
        const durationMs = leader === slow ? 30 * viewMs : viewMs;
        const times = { durationMs, fullMs: durationMs, transferMs: 0, timeoutMs: 1500 };
        election.time({ view, leader, outcome: "committed", ...times });
      }
      history.record({ type: "view-end", view, leader, outcome });
      election.enter(++status.view);
    }
  }

  function setPeer(peer: number, state: string, reason?: string) {
    Object.assign(peers[peer - 1], { state, reason });
    election.presence(peer, state === "up", clock.nowMs);
    history.record({ type: "peer", peer, state, reason });
  }

  function serve(port = freePortRange(1)) {
    const { close } = serveApi(app, { hostname: "127.0.0.1", port });
    return { port, url: `http://127.0.0.1:${port}/`, close, [Symbol.asyncDispose]: close };
  }

  for (const { id } of peers) setPeer(id, "up");
  return { app, clock, history, status, play, setPeer, serve };
}
