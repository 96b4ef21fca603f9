// Replays election traces, recorded from the paper authors' module, through `swle-paper`.
// Usage: deno task vectors DIR

import { join } from "node:path";
import * as v from "valibot";
import type { Election } from "../core/election/election.ts";
import { createElection } from "../core/election/policies.ts";
import { electionSettings } from "../core/election/settings.ts";
import { messageOf, SwleError } from "../core/errors.ts";

const whole = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
const wholes = v.array(whole);
const Header = v.object({ n: whole, window: whole, self: whole });
const TracedView = v.object({
  view: whole,
  leader: whole,
  outcome: v.picklist(["finalized", "timeout"]),
  certificate: v.optional(
    v.object({ target: whole, ballots: v.array(wholes), selected: v.nullable(whole) }),
  ),
  promoters: v.optional(wholes),
  scores: wholes,
  target: whole,
  candidates: wholes,
});

function parseLine<S extends v.GenericSchema>(schema: S, line: string): v.InferOutput<S> {
  const result = v.safeParse(schema, JSON.parse(line));
  if (result.success) return result.output;
  const [issue] = result.issues;
  throw new SwleError("invalid", `${v.getDotPath(issue) ?? "the line"}: ${issue.message}`);
}

function expectSame(what: string, ours: unknown, traced: unknown): void {
  const [got, wanted] = [JSON.stringify(ours), JSON.stringify(traced)];
  if (got !== wanted) throw new SwleError("invalid", `${what}: got ${got}, expected ${wanted}`);
}

function replayView(election: Election, traced: v.InferOutput<typeof TracedView>): void {
  const { view, leader, certificate, promoters } = traced;
  const { rules } = election;
  election.enter(view);
  expectSame("leader", election.leaderOf(view), leader);
  if (traced.outcome === "timeout") {
    election.abandon(view);
  } else {
    const ballots = certificate?.ballots.map((ballot) => ballot.toSorted((a, b) => a - b));
    const tally = ballots && rules.tally(view - 1, ballots);
    expectSame("certificate.target", tally?.targetView, certificate?.target);
    expectSame("certificate.selected", tally?.elected, certificate?.selected);
    if (promoters) election.promote(view, promoters);
    election.finalize({ view, leader, elected: tally?.elected ?? null, endorsers: [] });
  }
  const scores = election.report().scores.map((score) => Math.round(score * rules.size));
  expectSame("scores", scores, traced.scores);
  expectSame("target", rules.tally(view, []).targetView, traced.target);
  expectSame("candidates", election.ballot(view).candidates, traced.candidates);
}

/** Returns the number of views in a trace. Throws at the first line that does not match. */
export function replayTrace(text: string): number {
  let election: Election | undefined;
  let views = 0;
  for (const [index, line] of text.split("\n").entries()) {
    if (line.trim() === "") continue;
    try {
      if (election) {
        replayView(election, parseLine(TracedView, line));
        views++;
      } else {
        const { n, window, self } = parseLine(Header, line.trim());
        const settings = electionSettings(n, { election: "swle-paper", windowViews: window });
        election = createElection({ size: n, self, settings });
      }
    } catch (cause) {
      throw new SwleError("invalid", `line ${index + 1}: ${messageOf(cause)}`, { cause });
    }
  }
  if (views === 0) throw new SwleError("invalid", "it holds no views");
  return views;
}

/** Replays every `*.jsonl` in `dir`, printing a line for each. Returns whether all match. */
export function replayFolder(dir: string, print: (line: string) => void): boolean {
  let names: string[];
  try {
    names = [...Deno.readDirSync(dir)].map(({ name }) => name).filter((name) =>
      name.endsWith(".jsonl")
    );
  } catch (error) {
    print(`cannot read ${dir} (${messageOf(error)}); name a folder of traces`);
    return false;
  }
  if (names.length === 0) print(`${dir} has no *.jsonl files; name a folder of traces`);
  let matches = names.length > 0;
  for (const name of names.sort()) {
    try {
      print(`${name}: all ${replayTrace(Deno.readTextFileSync(join(dir, name)))} views match`);
    } catch (error) {
      print(`${name}: FAILED, ${messageOf(error)}`);
      matches = false;
    }
  }
  return matches;
}

if (import.meta.main) {
  if (Deno.args.length !== 1 || Deno.args[0] === "--help") {
    console.error("usage: deno task vectors DIR (replays every *.jsonl in DIR)");
    Deno.exit(Deno.args[0] === "--help" ? 0 : 2);
  }
  // A task runs in the project's root, and the folder is named from where it was typed.
  Deno.chdir(Deno.env.get("INIT_CWD") ?? ".");
  Deno.exit(replayFolder(Deno.args[0]!, console.log) ? 0 : 1);
}
