import { encodePut } from "../../core/store/operations.ts";
import type { ReplicaHost } from "../../host/replica_host.ts";

/** About ten views a second: slow enough to watch, and a first probation passes in half a minute. */
const INTERVAL_MS = 100;
/** Without a quorum, writes wait. */
const MAX_WAITING = 64;
const KEYS = 100;
const LOAD_KEY_PREFIX = "swle-dev-load-";

/** Small writes at a steady pace, to each live replica in turn. */
export class GentleLoad {
  #timer: ReturnType<typeof setInterval> | undefined;
  #sent = 0;
  #waiting = 0;

  constructor(private readonly hosts: () => readonly ReplicaHost[]) {}

  get isOn(): boolean {
    return this.#timer !== undefined;
  }

  set(isOn: boolean): void {
    clearInterval(this.#timer);
    this.#timer = isOn ? setInterval(() => this.#write(), INTERVAL_MS) : undefined;
  }

  #write(): void {
    const hosts = this.hosts();
    if (hosts.length === 0 || this.#waiting >= MAX_WAITING) return;
    const count = this.#sent++;
    this.#waiting++;
    hosts[count % hosts.length]!.execute([encodePut(LOAD_KEY_PREFIX + count % KEYS, `${count}`)])
      // Writes fail when their replica is crashed or the quorum is, as the person intended.
      .catch(() => {})
      .finally(() => this.#waiting--);
  }
}
