// Which views are traced. The choice rests only on what all replicas know, so they make the same.

import type { Committee } from "../../core/committee.ts";
import { targetView } from "../../core/election/schedule.ts";
import { viewContext } from "./trace_ids.ts";

/** By default a new cluster is traced in full for this long. */
export const FIRST_VIEWS = 256;
/** After that, one view in the first of these that does not divide n, so that all leaders show. */
const STRIDES = [17, 19, 23];

export interface Sampling {
  /** The share of views to keep; `undefined` for the default choice. */
  readonly ratio: number | undefined;
  /** Whether a caller's sampled trace gets its request span even if the view is dropped. */
  readonly followsCallers: boolean;
}

export const DEFAULT_SAMPLING: Sampling = { ratio: undefined, followsCallers: true };

/** Reads `OTEL_TRACES_SAMPLER` and its argument. Returns the problem, in words, if they are wrong. */
export function parseSampling(sampler?: string, argument?: string): Sampling | string {
  const name = sampler?.trim().toLowerCase();
  if (!name) return DEFAULT_SAMPLING;
  // A view has no parent, so a parent-based sampler treats it as its root sampler would.
  const root = name.replace(/^parentbased_/, "");
  const followsCallers = root !== name;
  if (root === "always_on") return { ratio: 1, followsCallers };
  if (root === "always_off") return { ratio: 0, followsCallers };
  if (root !== "traceidratio") {
    return "OTEL_TRACES_SAMPLER is not always_on, always_off or traceidratio, " +
      "with or without parentbased_";
  }
  const ratio = Number(argument?.trim() || 1);
  if (ratio >= 0 && ratio <= 1) return { ratio, followsCallers };
  return "OTEL_TRACES_SAMPLER_ARG is not a number from 0 to 1";
}

/**
 * The sampling under somebody else's provider. A parent-based sampler there would keep every view,
 * for the sake of the shared parent, so the standard variables have to be read here too.
 */
export function hostSampling(): Sampling {
  const sampler = readable("OTEL_TRACES_SAMPLER");
  // This one ignores parents and goes by the trace id. Applying it twice would square the ratio.
  if (sampler?.trim().toLowerCase() === "traceidratio") return { ratio: 1, followsCallers: false };
  const sampling = parseSampling(sampler, readable("OTEL_TRACES_SAMPLER_ARG"));
  return typeof sampling === "string" ? DEFAULT_SAMPLING : sampling;
}

/** A library must not prompt for a permission. */
function readable(variable: string): string | undefined {
  const { state } = Deno.permissions.querySync({ name: "env", variable });
  return state === "granted" ? Deno.env.get(variable) : undefined;
}

/** `timedOut` says whether the view ended in a timeout certificate. */
export function keepsView(
  { ratio }: Sampling,
  committee: Committee,
  view: number,
  timedOut: boolean,
): boolean {
  if (ratio === 0 || ratio === 1) return ratio === 1;
  if (ratio !== undefined) {
    return parseInt(viewContext(committee.charter, view).traceId.slice(-12), 16) < ratio * 2 ** 48;
  }
  if (timedOut || view <= FIRST_VIEWS) return true;
  const { size, settings: { windowViews } } = committee;
  const stride = STRIDES.find((stride) => size % stride !== 0)!;
  // The view that carries a kept view's election is kept too, so that the link leads somewhere.
  return view % stride === 0 || targetView(view - 1, size, windowViews) % stride === 0;
}
