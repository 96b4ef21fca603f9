import assert from "node:assert/strict";
import {
  History,
  HISTORY_SECONDS,
  MAX_ENDED_VIEWS,
  MAX_INCIDENTS,
} from "../../../api/dashboard/history.ts";
import { Mark } from "../../../api/dashboard/picture.ts";
import { committee, scriptedService } from "../../actors/telemetry/scripted_service.ts";
import { scene } from "./scene.ts";

function setUp() {
  const clock = { nowMs: 500 };
  return { clock, history: new History(committee, () => clock.nowMs) };
}

Deno.test("events fall into their own seconds, and quiet seconds pass without any", () => {
  const { clock, history } = setUp();
  history.record({ type: "commit", operations: 5 });
  history.record({ type: "commit", operations: 2 });
  clock.nowMs = 2100;
  history.record({ type: "commit", operations: 9 });
  clock.nowMs = 4000;
  const operations = history.read().seconds.slice(-6).map((second) => second?.operations);
  assert.deepEqual(operations, [undefined, 7, 0, 9, 0, 0]);
});

Deno.test("the time of a view leaves out its wait for work", () => {
  const { clock, history } = setUp();
  clock.nowMs = 60_000;
  for (const phase of ["new-view", "prepare", "commit"]) {
    history.record({ type: "phase", view: 1, phase });
    clock.nowMs += 10;
  }
  history.record({ type: "view-end", view: 1, leader: 0, outcome: "committed" });
  const { views, viewMs } = history.read().seconds.at(-1);
  assert.deepEqual({ views, viewMs }, { views: 1, viewMs: 30 });
});

Deno.test("one timeout among hundreds of views a second keeps its mark", () => {
  const { history } = setUp();
  history.record({ type: "view-end", view: 4, leader: 3, outcome: "timeout" });
  for (let view = 5; view < 305; view++) {
    history.record({ type: "view-end", view, leader: (view - 1) % 4 % 3, outcome: "committed" });
  }
  const { seconds, failedViews } = history.read();
  const { led, stoodIn, timedOut, passedOver } = Mark;
  assert.deepEqual(seconds.at(-1).marks, { ...[led | stoodIn, led, led, timedOut | passedOver] });
  assert.deepEqual(failedViews, { 3: 4 });
});

Deno.test("scores leave out R1, prefer events to the seed, and outlast a long idleness", () => {
  const { clock, history } = setUp();
  history.record({ type: "score", replica: 2, rule: "R2", score: 0 });
  history.seed((id) => [1, 2.5, 4, 1][id]);
  history.record({ type: "score", replica: 0, rule: "R1", score: 0 });
  clock.nowMs = 30 * 24 * 3_600_000;
  const { seconds, scores } = history.read();
  assert.deepEqual(scores, { 0: 1, 1: 2.5, 2: 0, 3: 1 });
  assert.deepEqual(seconds[0].scores, scores);
});

Deno.test("a peer's loss and return are news once each, and links coming up at a start are not", () => {
  const { history } = setUp();
  for (const state of ["down", "syncing", "up", "down", "down", "syncing", "up"]) {
    history.record({ type: "peer", peer: 1, state });
  }
  assert.deepEqual(history.read().incidents.map(({ event }) => event.state), ["up", "down"]);
});

Deno.test("the history stays bounded however long trouble lasts", () => {
  const { history, play } = scene({ policy: "round-robin" });
  play(5000, { failing: [3] });
  const { seconds, views, incidents } = history.read();
  assert.deepEqual(
    [seconds.length, views.length, incidents.length],
    [HISTORY_SECONDS + 1, MAX_ENDED_VIEWS, MAX_INCIDENTS],
  );
  assert.equal(incidents[0].event.view, 5000);
});

Deno.test("an epoch brings its own members, rotation and scores", () => {
  const { history } = setUp();
  const { service, enterEpoch } = scriptedService();
  service.subscribe((event) => history.record(event));
  history.seed(() => 3);
  enterEpoch([0, 3, 5, 8, 9]);
  history.seed(() => 1);
  for (let view = 11; view <= 15; view++) {
    history.record({ type: "view-end", view, leader: 9, outcome: "committed" });
  }
  const { scores, views, incidents } = history.read();
  assert.deepEqual(scores, { 0: 1, 3: 1, 5: 1, 8: 1, 9: 1 });
  assert.deepEqual(views.map(({ initial }) => initial), [0, 3, 5, 8, 9]);
  assert.deepEqual(incidents[0].event.members, [0, 3, 5, 8, 9]);
});
