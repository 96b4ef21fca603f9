import type { Committee } from "../core/committee.ts";
import { ElectionChecker } from "../core/election/properties.ts";
import { everyone } from "../core/election/schedule.ts";
import { markOf, unstamp } from "../core/wire/envelope.ts";
import { type Message, tryDecode } from "../core/wire/messages.ts";
import { SafetyChecker } from "./checks/safety.ts";
import type { Report } from "./checks/violation.ts";

/** One epoch of a run, with the checks that hold within it. They name members by id. */
export class Epoch {
  readonly number: number;
  /** The ids of its faulty members. */
  readonly faulty: readonly number[];
  /** The ids of those who were members before it, and are no more. */
  readonly retired: readonly number[];
  readonly elections: ElectionChecker;
  readonly safety: SafetyChecker;
  /** The highest of its views that a correct replica has entered. */
  view = 0;

  constructor(readonly committee: Committee, faulty: readonly number[], report: Report) {
    this.number = committee.epoch;
    this.faulty = faulty.filter((id) => this.has(id));
    this.retired = everyone(committee.charter.nextId).filter((id) => !this.has(id));
    this.elections = new ElectionChecker(committee.size, this.faulty);
    this.safety = new SafetyChecker(committee, report, this.faulty.length);
  }

  get isFast(): boolean {
    return this.committee.settings.protocol === "fast";
  }

  has(id: number): boolean {
    return this.committee.ids.includes(id);
  }

  /** -1 for one who is no member. */
  seatOf(id: number): number {
    return this.committee.ids.indexOf(id);
  }
}

/** What is on the wire, and what it means. */
export interface Letter {
  readonly bytes: Uint8Array;
  /** `undefined` if the bytes are malformed. */
  readonly message: Message | undefined;
  /** The one whose stamp it bears. No stamp means the first. */
  readonly epoch: Epoch | undefined;
}

/** Whether it goes unstamped in every epoch. */
export function isTimeless(message: Message | undefined): boolean {
  return ["epoch", "get-epoch", "transition", "restored"].includes(message?.type ?? "");
}

/** Every epoch that any replica has reached. */
export class Epochs {
  readonly #byMark = new Map<string | undefined, Epoch>();

  constructor(private readonly faulty: readonly number[], private readonly report: Report) {}

  get all(): Epoch[] {
    return [...this.#byMark.values()];
  }

  of(committee: Committee): Epoch {
    const mark = committee.epoch === 0 ? undefined : markOf(committee);
    let epoch = this.#byMark.get(mark);
    if (!epoch) this.#byMark.set(mark, epoch = new Epoch(committee, this.faulty, this.report));
    return epoch;
  }

  read(bytes: Uint8Array): Letter {
    const { mark, bytes: content } = unstamp(bytes);
    return { bytes, message: tryDecode(content), epoch: this.#byMark.get(mark) };
  }
}
