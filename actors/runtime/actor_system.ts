// A small actor runtime. Handlers are synchronous, so an actor's state is never seen half-changed,
// and a run on a virtual clock repeats exactly.

import { messageOf, SwleError } from "../../core/errors.ts";
import { type Clock, systemClock } from "./clock.ts";
import { DEFAULT_CAPACITY, type Lane, Mailbox } from "./mailbox.ts";
import { Timer } from "./timer.ts";

/** Carries an actor's answer back to whoever asked. */
export type Reply<T> = (answer: T | Error) => void;

/** What an actor does. */
export interface Behaviour<M> {
  /** Handles one message. */
  receive(message: M): void;
  /** Called when the mailbox has run empty, to do once what many messages asked for. */
  idle?(): void;
  /** Called at a clean stop. What it tells actors spawned after it is still handled. */
  stop?(): void;
}

/** The address of an actor. */
export interface ActorRef<M> {
  /** Queues a message. Returns false if its lane is full or the system has stopped. */
  tell(message: M, lane?: Lane): boolean;
  /** Sends a message that carries a way to answer. Rejects if the answer can no longer come. */
  ask<T>(make: (reply: Reply<T>) => M): Promise<T>;
}

/** A timer that sends its actor a message. */
export interface ActorTimer {
  /** Whether it is waiting to fire. */
  readonly isSet: boolean;
  /** Makes it fire after `delayMs`, and not at any time set earlier. */
  set(delayMs: number): void;
  /** Keeps it from firing, even if it is already due. */
  clear(): void;
}

/** What the runtime gives an actor. */
export interface ActorContext<M> {
  /** The actor's own address. */
  readonly self: ActorRef<M>;
  /** The system's clock. */
  readonly clock: Clock;
  /** Makes a timer that delivers `message`. It ends with the actor. */
  timer(message: M): ActorTimer;
}

/** How to make and supervise an actor. */
export interface ActorSpec<M> {
  /** For errors and metrics. */
  readonly name: string;
  /** Makes the actor from its durable state, at first and at each restart. */
  start(context: ActorContext<M>): Behaviour<M>;
  /** How often it is restarted after a failure, before one stops the system. The default is 0. */
  readonly maxRestarts?: number;
  /** The messages that each lane holds. */
  readonly capacity?: Partial<Record<Lane, number>>;
}

/** Options of an `ActorSystem`. */
export interface ActorSystemOptions {
  /** The default is the clock of the process. */
  readonly clock?: Clock;
  /** Hears why the system stopped by itself. Without it the error is thrown uncaught. */
  readonly onFailure?: (error: Error) => void;
}

class Firing<M> {
  constructor(readonly message: M, readonly claim: () => boolean) {}
}

interface Cell<M extends object> {
  readonly spec: ActorSpec<M>;
  readonly context: ActorContext<M>;
  readonly mailbox: Mailbox<M | Firing<M>>;
  timers: Timer[];
  behaviour?: Behaviour<M>;
  restarts: number;
}

/** Runs a group of actors that stop together. Those spawned earlier are served first. */
export class ActorSystem {
  readonly #clock: Clock;
  readonly #onFailure: (error: Error) => void;
  readonly #cells: Cell<object>[] = [];
  readonly #asks = new Set<(error: Error) => void>();
  #isScheduled = false;
  #stopReason: Error | undefined;

  /** Makes a system with no actors. */
  constructor({ clock = systemClock, onFailure }: ActorSystemOptions = {}) {
    this.#clock = clock;
    this.#onFailure = onFailure ?? ((error) => {
      throw error;
    });
  }

  /** The clock on which its actors run. */
  get clock(): Clock {
    return this.#clock;
  }

  /** Starts an actor. What `spec.start` throws the first time is thrown here. */
  spawn<M extends object>(spec: ActorSpec<M>): ActorRef<M> {
    const self: ActorRef<M> = {
      tell: (message, lane = "control") => this.#post(cell, message, lane),
      ask: (make) => this.#ask(self, make),
    };
    const timer = (message: M): ActorTimer => {
      const post = (claim: () => boolean) =>
        this.#post(cell, new Firing(message, claim), "control");
      return cell.timers[cell.timers.push(new Timer(this.#clock, post)) - 1]!;
    };
    const cell: Cell<M> = {
      spec,
      context: { self, clock: this.#clock, timer },
      mailbox: new Mailbox({ ...DEFAULT_CAPACITY, ...spec.capacity }),
      timers: [],
      restarts: 0,
    };
    this.#cells.push(cell as Cell<object>);
    try {
      cell.behaviour = spec.start(cell.context);
    } catch (error) {
      this.halt();
      throw error;
    }
    return self;
  }

  /** Waiting messages, by actor. */
  mailboxDepths(): Record<string, number> {
    return Object.fromEntries(this.#cells.map(({ spec, mailbox }) => [spec.name, mailbox.size]));
  }

  /** Handles what is waiting, lets each actor finish, and releases all timers. Not for handlers. */
  stop(): void {
    for (const cell of this.#cells) {
      this.#run();
      if (!this.#stopReason) this.#supervise(cell, () => cell.behaviour!.stop?.());
    }
    this.#run();
    this.halt();
  }

  /** Stops at once, as a crash would: waiting messages are lost. */
  halt(reason: Error = new SwleError("stopped", "the replica has stopped")): void {
    this.#stopReason ??= reason;
    for (const { timers } of this.#cells) for (const timer of timers) timer.dispose();
    for (const reject of this.#asks) reject(this.#stopReason);
    this.#asks.clear();
  }

  #post<M extends object>(cell: Cell<M>, message: M | Firing<M>, lane: Lane): boolean {
    if (this.#stopReason) return false;
    if (!cell.mailbox.offer(message, lane)) {
      if (lane === "control") this.#fail(new Error(`the ${cell.spec.name} mailbox overflowed`));
      return false;
    }
    if (!this.#isScheduled) {
      this.#isScheduled = true;
      this.#clock.soon(this.#run);
    }
    return true;
  }

  #ask<M, T>(actor: ActorRef<M>, make: (reply: Reply<T>) => M): Promise<T> {
    return new Promise((resolve, reject) => {
      const reply: Reply<T> = (answer) => {
        this.#asks.delete(reject);
        if (answer instanceof Error) reject(answer);
        else resolve(answer);
      };
      this.#asks.add(reject);
      if (actor.tell(make(reply), "client")) return;
      reply(
        this.#stopReason ?? new SwleError("overloaded", "a mailbox is full; try again shortly"),
      );
    });
  }

  readonly #run = (): void => {
    const cells = this.#cells;
    for (let i = 0; i < cells.length && !this.#stopReason;) {
      const cell = cells[i]!;
      if (cell.mailbox.size === 0) {
        i++;
        continue;
      }
      this.#supervise(cell, deliver);
      i = 0;
    }
    this.#isScheduled = false;
  };

  #supervise(cell: Cell<object>, work: (cell: Cell<object>) => void): void {
    try {
      work(cell);
    } catch (error) {
      if (cell.restarts++ < (cell.spec.maxRestarts ?? 0)) return this.#supervise(cell, restart);
      const message = `the ${cell.spec.name} actor failed: ${messageOf(error)}`;
      this.#fail(error instanceof SwleError ? error : new Error(message, { cause: error }));
    }
    // A handler may have set a timer after the system was halted under it.
    if (this.#stopReason) this.halt();
  }

  #fail(error: Error): void {
    if (this.#stopReason) return;
    this.halt(new SwleError("stopped", `the replica has stopped: ${error.message}`));
    this.#onFailure(error);
  }
}

function deliver({ mailbox, behaviour }: Cell<object>): void {
  const message = mailbox.take();
  if (!(message instanceof Firing)) behaviour!.receive(message);
  else if (message.claim()) behaviour!.receive(message.message);
  if (mailbox.size === 0) behaviour!.idle?.();
}

function restart(cell: Cell<object>): void {
  for (const timer of cell.timers.splice(0)) timer.dispose();
  cell.behaviour = cell.spec.start(cell.context);
}
