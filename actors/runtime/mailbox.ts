/**
 * The lanes of a mailbox, in the order in which they are served. A full `control` lane is a fault
 * that stops the system; a full `peer` or `client` lane refuses the new message.
 */
export type Lane = "control" | "peer" | "client";

/** The messages that each lane holds, unless an actor says otherwise. */
export const DEFAULT_CAPACITY: Readonly<Record<Lane, number>> = {
  control: 65_536,
  peer: 16_384,
  client: 16_384,
};

class Queue<M> {
  #front: M[] = [];
  #back: M[] = [];

  get size(): number {
    return this.#front.length + this.#back.length;
  }

  push(message: M): void {
    this.#back.push(message);
  }

  shift(): M | undefined {
    if (this.#front.length === 0) {
      if (this.#back.length <= 1) return this.#back.pop();
      [this.#front, this.#back] = [this.#back.reverse(), this.#front];
    }
    return this.#front.pop();
  }
}

export class Mailbox<M extends object> {
  readonly #lanes = { control: new Queue<M>(), peer: new Queue<M>(), client: new Queue<M>() };
  #size = 0;

  constructor(private readonly capacity: Readonly<Record<Lane, number>>) {}

  get size(): number {
    return this.#size;
  }

  offer(message: M, lane: Lane): boolean {
    const queue = this.#lanes[lane];
    if (queue.size >= this.capacity[lane]) return false;
    queue.push(message);
    this.#size++;
    return true;
  }

  /** The mailbox must not be empty. */
  take(): M {
    const { control, peer, client } = this.#lanes;
    this.#size--;
    return (control.shift() ?? peer.shift() ?? client.shift())!;
  }
}
