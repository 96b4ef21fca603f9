import { maxFaulty } from "../election/quorum.ts";
import { SwleError } from "../errors.ts";
import { MAX_REPLICAS } from "../limits.ts";
import { type Block, timestampOf } from "../wire/block.ts";
import { decodeWhole, malformed, Writer } from "../wire/bytes.ts";
import { type Timestamp, vouchedTimeMs } from "../wire/pulse.ts";
import type { BlockContext } from "./state_machine.ts";

const CALENDAR_VERSION = 1;

/**
 * The agreed time and the machine's version in force, as the chain sets them. See `Timekeeper`.
 * A version comes into force once every member has it, or the settings demand it.
 */
export class Calendar {
  context: BlockContext = { height: 0, timeMs: 0, version: 1 };
  /** The `machineVersion` of the settings. */
  demandedVersion = 1;
  /** By seat, the view of the last pulse. An older one may be from a clock that was wrong then. */
  #views: number[] = [];

  constructor(private readonly supportedVersion: number) {}

  /** In format 1 it stays blank, and is left out of snapshots. */
  get isBlank(): boolean {
    return this.#views.length === 0 && this.context.version === 1;
  }

  /** Call before a block's operations run. */
  onBlock(block: Block): void {
    const { height, view } = block.header;
    const { timeMs, version } = this.context;
    const said = this.#read(timestampOf(block) ?? [], view);
    this.#enter({
      height,
      timeMs: Math.max(timeMs, said.timeMs),
      version: Math.max(version, said.version, this.demandedVersion),
    });
  }

  /** Call after a restore, since a blank calendar is in no snapshot. */
  resumeAt(height: number): void {
    this.context = { ...this.context, height };
  }

  snapshot(): Uint8Array {
    const { height, timeMs, version } = this.context;
    const writer = new Writer().byte(CALENDAR_VERSION).uint(height).uint(timeMs).uint(version);
    return writer.list(this.#views, (view) => writer.uint(view)).finish();
  }

  restore(bytes: Uint8Array): void {
    decodeWhole(bytes, (reader) => {
      if (reader.byte() !== CALENDAR_VERSION) malformed("unknown version of the calendar");
      this.#enter({ height: reader.uint(), timeMs: reader.uint(), version: reader.uint() });
      this.#views = reader.list(MAX_REPLICAS, () => reader.uint());
    });
  }

  #read(timestamp: Timestamp, blockView: number): Omit<BlockContext, "height"> {
    const pulses = timestamp.filter((pulse, seat): pulse is NonNullable<typeof pulse> => {
      const last = this.#views[seat] ??= 0;
      if (!pulse || pulse.view < last) return false;
      // The seat may be another's in the next epoch, whose views are all later.
      this.#views[seat] = Math.min(pulse.view, blockView);
      return true;
    });
    const isWhole = pulses.length > 0 && pulses.length === timestamp.length;
    return {
      timeMs: vouchedTimeMs(pulses, maxFaulty(timestamp.length)),
      version: isWhole ? Math.min(...pulses.map(({ version }) => version)) : 1,
    };
  }

  #enter(context: BlockContext): void {
    if (context.version > this.supportedVersion) {
      throw new SwleError(
        "configuration",
        `the cluster runs version ${context.version} of its machine at height ${context.height}, ` +
          `and this replica has only version ${this.supportedVersion}; deploy the newer code here`,
      );
    }
    this.context = context;
  }
}
