import { MIB } from "../../core/limits.ts";
import type { SharedCommit } from "./events.ts";

const RECENT_BYTES = 4 * MIB;

interface Page {
  readonly commits: readonly SharedCommit[];
  readonly cursor: number;
  readonly weightBytes: number;
}

/** The latest commits, from which all watchers that keep up are served. */
export class Recent {
  readonly #pages: Page[] = [];
  #weightBytes = 0;
  #from: number;

  /** It holds every commit after some revision, up to `cursor`. */
  constructor(public cursor: number) {
    this.#from = cursor;
  }

  add(commits: readonly SharedCommit[], cursor: number): void {
    this.cursor = cursor;
    if (commits.length === 0) return;
    const weightBytes = commits.flatMap(({ events }) => events)
      .reduce((sum, event) => sum + event.weightBytes, 0);
    this.#pages.push({ commits, cursor, weightBytes });
    this.#weightBytes += weightBytes;
    while (this.#weightBytes > RECENT_BYTES && this.#pages.length > 1) {
      const oldest = this.#pages.shift()!;
      this.#weightBytes -= oldest.weightBytes;
      this.#from = oldest.cursor;
    }
  }

  reaches(revision: number): boolean {
    return revision >= this.#from;
  }

  *after(revision: number): Generator<SharedCommit> {
    const first = 1 + this.#pages.findLastIndex(({ cursor }) => cursor <= revision);
    for (let i = first; i < this.#pages.length; i++) {
      for (const commit of this.#pages[i]!.commits) if (commit.version > revision) yield commit;
    }
  }
}
