import { MAX_REPLICAS } from "../limits.ts";
import type { Reader, Writer } from "./bytes.ts";
import { type Domain, Kind, SIGNATURE_BYTES, statement } from "./statement.ts";

/** A member's signed word on its clock, and on the highest version of the machine that it has. */
export interface Pulse {
  /** The view that it was in, by which a later pulse is told from an earlier one. */
  readonly view: number;
  readonly clockMs: number;
  readonly version: number;
  readonly signature: Uint8Array;
}

/** The pulses that a block holds, with a place for each seat. */
export type Timestamp = readonly (Pulse | undefined)[];

export function pulseStatement(domain: Domain, pulse: Omit<Pulse, "signature">): Uint8Array {
  return statement(domain, Kind.pulse, pulse.view).uint(pulse.clockMs).uint(pulse.version).finish();
}

export function writePulse(writer: Writer, { view, clockMs, version, signature }: Pulse): Writer {
  return writer.uint(view).uint(clockMs).uint(version).raw(signature);
}

export function readPulse(reader: Reader): Pulse {
  const [view, clockMs, version] = [reader.uint(), reader.uint(), reader.uint()];
  // A pulse outlives its message, which a view of the input would keep in memory.
  return { view, clockMs, version, signature: new Uint8Array(reader.raw(SIGNATURE_BYTES)) };
}

export function writeTimestamp(writer: Writer, timestamp: Timestamp): Writer {
  return writer.list(timestamp, (pulse) => writer.optional(pulse, (it) => writePulse(writer, it)));
}

export function readTimestamp(reader: Reader): Timestamp {
  return reader.list(MAX_REPLICAS, () => reader.optional(() => readPulse(reader)));
}

/** The latest time that f+1 of the clocks have reached, and so a correct one. 0 if there are fewer. */
export function vouchedTimeMs(pulses: readonly Pulse[], maxFaulty: number): number {
  return pulses.map(({ clockMs }) => clockMs).sort((a, b) => b - a)[maxFaulty] ?? 0;
}
