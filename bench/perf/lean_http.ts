// The least HTTP/1.1 that a benchmark needs, so that the client leaves the cores to the servers.

import { Buffer } from "node:buffer";
import { LOOPBACK } from "../../net/address.ts";
import { connect, writeAll } from "../socket.ts";

const MAX_ANSWER_BYTES = 4096;

interface Connection {
  readonly socket: Deno.TcpConn;
  readonly buffer: Buffer;
}

/** Keeps one connection alive for each call that is open at once. It does not pipeline. */
export class LeanHttp implements Disposable {
  readonly #idle: Connection[] = [];

  constructor(private readonly port: number) {}

  /** The body of the answer, which must be a 200. `headers` are whole lines. */
  async call(method: string, path: string, headers = "", body?: Uint8Array): Promise<Uint8Array> {
    const length = body ? `content-length: ${body.length}\r\n` : "";
    const head = `${method} ${path} HTTP/1.1\r\nhost: ${LOOPBACK}:${this.port}\r\n` +
      `${headers}${length}\r\n`;
    const request = Buffer.allocUnsafe(head.length + (body?.length ?? 0));
    request.write(head, "latin1");
    if (body) request.set(body, head.length);
    const connection = this.#idle.pop() ??
      { socket: await connect(this.port), buffer: Buffer.alloc(MAX_ANSWER_BYTES) };
    try {
      await writeAll(connection.socket, request);
      const answer = await readAnswer(connection);
      this.#idle.push(connection);
      return answer;
    } catch (error) {
      connection.socket.close();
      throw error;
    }
  }

  [Symbol.dispose](): void {
    for (const { socket } of this.#idle.splice(0)) socket.close();
  }
}

async function readAnswer({ socket, buffer }: Connection): Promise<Uint8Array> {
  for (let filled = 0; filled < buffer.length;) {
    const length = await socket.read(buffer.subarray(filled));
    if (length === null) throw new Error("the server closed the connection");
    const text = buffer.toString("latin1", 0, filled += length);
    const start = text.indexOf("\r\n\r\n") + 4;
    if (start < 4) continue;
    const end = start + Number(/\ncontent-length: *(\d+)/i.exec(text)?.[1]);
    if (filled < end) continue;
    if (filled === end && text.startsWith("HTTP/1.1 200")) {
      return Buffer.from(buffer.subarray(start, end));
    }
    throw new Error(`the server answered ${text.split("\r", 1)[0]}: ${text.slice(start).trim()}`);
  }
  throw new Error(`the answer is over ${MAX_ANSWER_BYTES} bytes`);
}
