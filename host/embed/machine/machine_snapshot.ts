// A machine's snapshot. In version 1 and with no timer set it is the state alone, as release 0.1.0
// has it. Otherwise a piece with the byte 2 comes first, and the version and the timers are encoded
// along with the state.

import { decodeState, encodeState } from "./state_codec.ts";
import type { Timer } from "./timers.ts";

const WITH_VERSION = 2;

export interface MachineSnapshot {
  readonly version: number;
  readonly timers: readonly Timer[];
  readonly data: unknown;
}

export function encodeSnapshot({ version, timers, data }: MachineSnapshot): Uint8Array[] {
  if (version === 1 && timers.length === 0) return encodeState(data);
  return [Uint8Array.of(WITH_VERSION), ...encodeState([version, timers, data])];
}

export function decodeSnapshot(pieces: Iterable<Uint8Array>): MachineSnapshot {
  const all = [...pieces];
  if (all[0]?.length !== 1 || all[0][0] !== WITH_VERSION) {
    return { version: 1, timers: [], data: decodeState(all) };
  }
  const [version, timers, data] = decodeState(all.slice(1)) as [number, Timer[], unknown];
  return { version, timers, data };
}
