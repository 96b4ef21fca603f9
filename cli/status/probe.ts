// Asks one replica how it stands, and expects anything at all for an answer.

import * as v from "valibot";
import { plainReason } from "../../client/reasons.ts";
import { concat, fromUtf8 } from "../../core/wire/bytes.ts";
import type { Member } from "../../core/cluster.ts";
import { MIB } from "../../core/limits.ts";

const MAX_ANSWER_BYTES = 4 * MIB;
const MAX_TEXT_CHARACTERS = 400;

function reportSchema(self: number, size: number) {
  const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
  const id = v.pipe(count, v.maxValue(size - 1));
  const text = v.pipe(v.string(), v.transform((all) => all.slice(0, MAX_TEXT_CHARACTERS)));
  return v.object({
    id: v.literal(self),
    view: count,
    height: count,
    head: v.pipe(v.string(), v.regex(/^[0-9a-f]{64}$/)),
    leader: id,
    election: text,
    timeouts: count,
    ready: v.boolean(),
    problem: v.optional(text),
    peers: v.array(v.object({ id, state: text, reason: v.optional(text) })),
    equivocators: v.array(id),
    scores: v.pipe(v.array(v.pipe(v.number(), v.finite())), v.length(size)),
    excluded: v.array(v.object({
      replica: id,
      reason: v.picklist(["absent", "probation", "score"]),
      untilView: v.nullable(count),
      strikes: count,
    })),
    upcoming: v.array(v.object({ view: count, leader: id, initial: id })),
  });
}

/** One replica's `/v1/status` and `/v1/election` together. */
export type Report = v.InferOutput<ReturnType<typeof reportSchema>> & {
  readonly api: string;
  readonly reachable: true;
};

export type Probe = Report | {
  readonly id: number;
  readonly api: string;
  readonly reachable: false;
  readonly problem: string;
};

export interface ProbeOptions {
  readonly size: number;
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
    const parsed = v.safeParse(reportSchema(id, options.size), { ...election, ...status });
    if (parsed.success) return { ...parsed.output, api, reachable: true };
    throw new Error(`its answer has a wrong ${v.getDotPath(parsed.issues[0])}`);
  } catch (error) {
    const problem = signal.aborted ? `no answer in ${options.timeoutMs} ms` : plainReason(error);
    return { id, api, reachable: false, problem };
  }
}

async function getJson(url: string, options: ProbeOptions, signal: AbortSignal): Promise<object> {
  const headers = options.token ? { authorization: `Bearer ${options.token}` } : undefined;
  const response = await options.fetch(url, { headers, signal, redirect: "manual" });
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of response.body ?? []) {
    if ((length += chunk.length) > MAX_ANSWER_BYTES) throw new Error("its answer is too long");
    chunks.push(chunk);
  }
  if (response.status === 401) {
    throw new Error("the token is missing or wrong; give --token-file or set SWLE_TOKEN");
  }
  if (!response.ok) throw new Error(`it answered with HTTP status ${response.status}`);
  try {
    return JSON.parse(fromUtf8(concat(chunks)));
  } catch {
    throw new Error("its answer is not JSON");
  }
}
