// Many readers of one replica. They run as a worker, so that their work is not a writer's wait.

import { Buffer } from "node:buffer";
import { connect, writeAll } from "../socket.ts";

const EVENT = "\ndata: ";
/** Asked for in a row, since the system's own buffers take the first few answers. */
const STALLED_REQUESTS = 16;

export interface Crowd {
  readonly port: number;
  /** One for each reader. */
  readonly paths: readonly string[];
  /** Whether they never read. */
  readonly stalls: boolean;
}

async function countEvents(socket: Deno.TcpConn, onEvent: () => void): Promise<void> {
  const buffer = Buffer.alloc(32 * 1024);
  for (let kept = 0, length; (length = await socket.read(buffer.subarray(kept))) !== null;) {
    const filled = buffer.subarray(0, kept + length);
    for (let at = 0; (at = filled.indexOf(EVENT, at) + 1) > 0;) onEvent();
    kept = filled.copy(buffer, 0, Math.max(0, filled.length - EVENT.length + 1));
  }
}

/** Answers the crowd once it has asked, and each later message with the events received so far. */
async function gather(worker: Worker, { port, paths, stalls }: Crowd): Promise<void> {
  let events = 0;
  const sockets = await Promise.all(paths.map(async (path) => {
    const socket = await connect(port);
    // HTTP/1.0 has no chunks, whose frames could split the mark of an event.
    const request = `GET ${path} HTTP/1.${stalls ? 1 : 0}\r\nhost: localhost\r\n\r\n`;
    await writeAll(socket, Buffer.from(request.repeat(stalls ? STALLED_REQUESTS : 1)));
    if (stalls) return socket;
    await socket.read(new Uint8Array(1));
    countEvents(socket, () => events++).catch(() => {});
    return socket;
  }));
  worker.onmessage = ({ data: leaves }) => {
    if (leaves) { for (const socket of sockets) socket.close(); }
    worker.postMessage(events);
  };
  worker.postMessage(events);
}

if (import.meta.main) {
  const worker = self as unknown as Worker;
  worker.onmessage = ({ data }) => gather(worker, data);
}
