// Asks one replica how it stands, and expects anything at all for an answer.

import * as v from "valibot";
import { NO_ID } from "../../actors/service.ts";
import { plainReason } from "../../client/reasons.ts";
import { readBody } from "../../client/response_body.ts";
import { fromUtf8 } from "../../core/wire/bytes.ts";
import { type Member, PROTOCOLS } from "../../core/cluster.ts";
import { shortName } from "../../core/epochs/change.ts";
import { type Charter, formatOf } from "../../core/epochs/charter.ts";
import { MIB } from "../../core/limits.ts";

const MAX_ANSWER_BYTES = 4 * MIB;
const MAX_TEXT_CHARACTERS = 400;

const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
const idOrNone = v.union([count, v.literal(NO_ID)]);
const milliseconds = v.pipe(v.number(), v.finite(), v.minValue(0));
const hash = v.pipe(v.string(), v.regex(/^[0-9a-f]{64}$/));
const text = v.pipe(v.string(), v.transform((all) => all.slice(0, MAX_TEXT_CHARACTERS)));

/** What is optional is missing from the answers of release 0.1. */
const REPORT = v.object({
  id: idOrNone,
  role: v.optional(v.picklist(["member", "candidate", "removed"]), "member"),
  identity: v.optional(hash),
  history: v.optional(hash),
  epoch: v.optional(count, 0),
  protocol: v.optional(v.picklist(PROTOCOLS), "basic"),
  view: count,
  height: count,
  head: hash,
  leader: idOrNone,
  election: text,
  timeouts: count,
  ready: v.boolean(),
  problem: v.optional(text),
  peers: v.array(v.object({ id: count, state: text, reason: v.optional(text) })),
  equivocators: v.array(count),
  scores: v.array(v.nullable(v.pipe(v.number(), v.finite()))),
  excluded: v.array(v.object({
    replica: count,
    reason: v.picklist(["absent", "probation", "slow", "score"]),
    untilView: v.nullable(count),
    strikes: count,
    pace: v.optional(v.object({ leaderMs: milliseconds, medianMs: milliseconds })),
  })),
  upcoming: v.array(v.object({ view: count, leader: count, initial: count })),
});

type Answer = v.InferOutput<typeof REPORT>;

/** One replica's `/v1/status` and `/v1/election` together. */
export type Report = Answer & {
  readonly api: string;
  readonly reachable: true;
};

export type Probe = Report | {
  readonly id: number;
  readonly api: string;
  readonly reachable: false;
  readonly problem: string;
  /** What answers at its address belongs to another of these. */
  readonly foreign?: "cluster" | "history";
};

export interface ProbeOptions {
  /** The epoch that the replica should be in. */
  readonly charter: Charter;
  readonly fetch: typeof fetch;
  readonly token?: string;
  readonly timeoutMs: number;
}

/** Never rejects: whatever goes wrong is the `problem` of an unreachable replica. */
export async function probe({ id, api }: Member, options: ProbeOptions): Promise<Probe> {
  const signal = AbortSignal.timeout(options.timeoutMs);
  const get = (path: string) => getJson(api.replace(/\/+$/, "") + path, options, signal);
  try {
    const [status, election] = await Promise.all([get("/v1/status"), get("/v1/election")]);
    const parsed = v.safeParse(REPORT, { ...election, ...status });
    if (parsed.success) return judge(parsed.output, { id, api }, options.charter);
    throw new Error(`its answer has a wrong ${v.getDotPath(parsed.issues[0])}`);
  } catch (error) {
    const problem = signal.aborted ? `no answer in ${options.timeoutMs} ms` : plainReason(error);
    return { id, api, reachable: false, problem };
  }
}

/** Only a replica in the epoch of `charter` can be ready, or have a say on its leaders. */
function judge(answer: Answer, { id, api }: Pick<Member, "id" | "api">, charter: Charter): Probe {
  const foreign = foreignness(answer, charter);
  if (foreign) return { id, api, reachable: false, ...foreign };
  if (answer.id !== id && answer.role !== "candidate") throw new Error("its answer has a wrong id");
  const report = { ...answer, id, api, reachable: true } as const;
  if (answer.epoch === charter.epoch && answer.role === "member") {
    if (charter.replicas.every(({ id }) => typeof answer.scores[id] === "number")) return report;
    throw new Error("its answer has wrong scores");
  }
  const problem = answer.epoch > charter.epoch
    ? `it claims epoch ${answer.epoch}, which could not be verified; use a newer cluster.json`
    : answer.identity === undefined
    ? `it runs release 0.1, which cannot enter epoch ${charter.epoch}; upgrade it`
    : `it is in epoch ${answer.epoch} as a ${answer.role}, and has yet to catch up`;
  return { ...report, ready: false, problem, scores: [], excluded: [], upcoming: [] };
}

function foreignness({ identity, history }: Answer, charter: Charter) {
  const other = (foreign: "cluster" | "history", theirs: string, ours: string, remedy: string) => {
    const problem = `it belongs to another ${foreign} (${theirs}, not ${shortName(ours)})`;
    return { foreign, problem: `${problem}; ${remedy}` };
  };
  // Release 0.1 names no cluster, but cannot be in one that was founded in format 2.
  const isUnnamedStranger = !identity && !charter.start && formatOf(charter) === 2;
  if (identity ? identity !== charter.identity : isUnnamedStranger) {
    const theirs = identity ? shortName(identity) : "one of release 0.1";
    return other("cluster", theirs, charter.identity, "check cluster.json and what runs there");
  }
  if (!history || history === charter.history) return undefined;
  const remedy = "a restore came between, so see its log, or use a newer cluster.json";
  return other("history", shortName(history), charter.history, remedy);
}

async function getJson(url: string, options: ProbeOptions, signal: AbortSignal): Promise<object> {
  const headers = options.token ? { authorization: `Bearer ${options.token}` } : undefined;
  const response = await options.fetch(url, { headers, signal, redirect: "manual" });
  const bytes = await readBody(response, MAX_ANSWER_BYTES, signal);
  if (!bytes) throw new Error("its answer is too long");
  if (response.status === 401) {
    throw new Error("the token is missing or wrong; give --token-file or set SWLE_TOKEN");
  }
  if (!response.ok) throw new Error(`it answered with HTTP status ${response.status}`);
  try {
    return JSON.parse(fromUtf8(bytes));
  } catch {
    throw new Error("its answer is not JSON");
  }
}
