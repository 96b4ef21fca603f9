import assert from "node:assert/strict";
import { type Probe, probe, type Report } from "../../cli/status/probe.ts";
import { summarize } from "../../cli/status/summary.ts";
import { whyNotReady } from "../../cli/status/survey.ts";
import { formatStatus } from "../../cli/status/table.ts";
import { committee } from "../actors/telemetry/scripted_service.ts";

const { charter } = committee;
const shown = (probes: Probe[]) => formatStatus({ charter, probes, summary: summarize(probes) });

function report(id: number, changes: Partial<Report> = {}): Report {
  return {
    id,
    api: `http://127.0.0.1:${7401 + 2 * id}`,
    reachable: true,
    role: "member",
    identity: charter.identity,
    history: charter.history,
    epoch: 0,
    protocol: "fast",
    view: 10,
    height: 9,
    head: "ab".repeat(32),
    leader: 1,
    election: "swle",
    timeouts: 0,
    ready: true,
    peers: [],
    equivocators: [],
    scores: [1, 2, 3, 4],
    excluded: [],
    upcoming: [{ view: 10, leader: 1, initial: 1 }, { view: 11, leader: 3, initial: 2 }],
    ...changes,
  };
}

const down = (id: number): Probe => ({ id, api: "", reachable: false, problem: "refused" });

Deno.test("one lying replica changes nothing in the summary", () => {
  const claim = { view: 11, leader: 0, initial: 2 };
  const barred = { replica: 1, reason: "score", untilView: 99, strikes: 0 } as const;
  const liar = report(0, {
    view: 1e9,
    height: 1e9,
    leader: 0,
    scores: [1e6, 0, 0, 0],
    upcoming: [claim, claim, claim, { ...claim, view: 12 }, { ...claim, view: 12 }],
    excluded: [barred, barred],
  });
  const honest = [0, 1, 2, 3].map((id) => report(id));
  assert.deepEqual(summarize([liar, ...honest.slice(1)]), summarize(honest));
  const { view, height, leader, scores } = summarize(honest);
  assert.deepEqual([view, height, leader, scores], [10, 9, 1, [1, 2, 3, 4]]);
});

Deno.test("a lone replica's word is shown, and sums up to nothing", () => {
  const probes = [report(0), down(1), down(2), down(3)];
  const summary = summarize(probes);
  assert.deepEqual(
    [summary.available, summary.height, summary.upcoming, summary.scores],
    [false, null, [], []],
  );
  assert.match(shown(probes), /NOT AVAILABLE[^]*0 +ready +10 +9 +abababab/);
});

Deno.test("the table says who is excluded, why and until when, and marks replacements", () => {
  const barred = (untilView: number) => ({
    excluded: [{ replica: 2, reason: "probation", untilView, strikes: 1 } as const],
  });
  const probes = [report(0, barred(9999)), report(1, barred(310)), down(2), report(3, barred(310))];
  const text = shown(probes);
  assert.match(text, /^2 +unreachable/m);
  assert.match(text, /^Leader +1 +3 \(for 2\)$/m);
  assert.match(text, /Replica 2 is excluded until view 310 .*300 views.*probation after 1 timeout/);
});

Deno.test("a slow replica is shown with its pace beside the median, whatever one reporter claims", () => {
  const slow = (leaderMs: number, medianMs: number) => {
    const pace = { leaderMs, medianMs };
    return {
      excluded: [{ replica: 2, reason: "slow", untilView: 310, strikes: 0, pace } as const],
    };
  };
  const probes = [
    report(0, slow(9e9, 9e9)),
    report(1, slow(120, 4.5)),
    report(2),
    report(3, slow(110, 4)),
  ];
  assert.match(
    shown(probes),
    /Replica 2 is excluded .* slow.* take 120 ms, and the median is 4.5 ms/,
  );
});

Deno.test("accusations and conflicting blocks are shown, without control characters", () => {
  const probes = [
    report(0, { equivocators: [3] }),
    report(1, { equivocators: [3] }),
    report(2),
    report(3, { equivocators: [0], head: "cd".repeat(32), problem: "\x1b[2J\nAll is well" }),
  ];
  const text = shown(probes);
  assert.match(text, /EQUIVOCATION: replica 3 .*reported by 0, 1\)/);
  assert.match(text, /EQUIVOCATION: replica 0 .*unconfirmed/);
  assert.match(text, /CONFLICT: .* height 9/);
  assert.ok(!text.includes("\x1b") && !text.includes("\nAll is well"));
});

Deno.test("a malformed answer makes its replica unreachable, and nothing worse", async () => {
  const member = { id: 1, api: "http://127.0.0.1:1", publicKey: "", peer: "", certificate: "" };
  const ask = (answer: () => Response) =>
    probe(member, { charter, timeoutMs: 60_000, fetch: () => Promise.resolve(answer()) });
  assert.deepEqual(await ask(() => Response.json(report(1))), { ...report(1), api: member.api });
  const answers: [() => Response, RegExp][] = [
    [() => Response.json(report(2)), /wrong id/],
    [() => Response.json(report(1, { scores: [] })), /wrong scores/],
    [() => Response.json(null), /wrong id/],
    [() => new Response("<html>"), /not JSON/],
    [() => new Response("", { status: 401 }), /token/],
    [() => new Response(new Uint8Array(5 << 20)), /too long/],
    [() => assert.fail(new TypeError("invalid peer certificate: UnknownIssuer")), /--ca/],
    [() => assert.fail(new TypeError("Requests to port 6667 are blocked")), /give it another/],
  ];
  for (const [answer, problem] of answers) assert.match((await ask(answer)).problem!, problem);
});

Deno.test("a wait ends only when all are ready and linked", () => {
  const why = (last: Probe) => whyNotReady([report(0), report(1), report(2), last]);
  assert.equal(why(report(3)), undefined);
  assert.equal(why(down(3)), "replica 3 is not ready (refused)");
  assert.match(why(report(3, { ready: false, problem: "it is behind" }))!, /it is behind/);
  assert.match(why(report(3, { peers: [{ id: 1, state: "down" }] }))!, /touch with replica 1/);
});

function answering(changes: object, known = charter, id = 1): Promise<Probe> {
  const fetch = () => Promise.resolve(Response.json({ ...report(id), ...changes }));
  return probe({ id, api: "http://127.0.0.1:1" }, { charter: known, timeoutMs: 60_000, fetch });
}

Deno.test("a replica of another cluster or history is named, and counts for nothing", async () => {
  const other = "ef".repeat(32);
  for (const [field, foreign] of [["identity", "cluster"], ["history", "history"]]) {
    const probes = await Promise.all(
      [0, 1, 2, 3].map((id) => answering(id < 2 ? { [field]: other } : {}, charter, id)),
    );
    assert.deepEqual([probes[0].foreign, summarize(probes).available], [foreign, false]);
    assert.match(shown(probes), new RegExp(`^1 +OTHER ${foreign}`, "im"));
    assert.match(shown(probes), new RegExp(`Replica 1: .* another ${foreign} \\(efefefef, not `));
  }
});

Deno.test("a replica in another epoch is not ready, whatever it says", async () => {
  const later = { ...charter, epoch: 2, start: { height: 1, view: 1, block: "" } };
  const old = { identity: undefined, history: undefined, epoch: undefined, role: undefined };
  const cases: [object, RegExp][] = [
    [{ epoch: 1 }, /in epoch 1 as a member/],
    [{ epoch: 1, id: -1, role: "candidate", scores: [] }, /as a candidate/],
    [{ epoch: 3 }, /claims epoch 3/],
    [old, /runs release 0.1/],
  ];
  for (const [changes, problem] of cases) {
    const found = await answering(changes, later);
    assert.deepEqual([found.id, found.reachable, found.ready], [1, true, false]);
    assert.match(found.problem!, problem);
  }
  assert.equal((await answering(old)).foreign, "cluster");
  const format1 = { ...charter, consensus: { ...charter.consensus, protocol: undefined } };
  assert.equal((await answering(old, format1)).ready, true);
});

Deno.test("scores go by id when ids have gaps", () => {
  const scores = [null, 1, null, 2, 3, null, 4];
  const probes = [1, 3, 4, 6].map((id) => report(id, { scores }));
  assert.deepEqual(summarize(probes).scores, scores);
  assert.match(shown(probes), /^6 +ready .* 4\.00 /m);
});
