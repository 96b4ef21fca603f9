// Callers that speak HTTP by hand, since `fetch` would tidy what they send.

import { Buffer } from "node:buffer";
import { once } from "node:events";
import { connect } from "node:net";
import { serveApi } from "../../api/server.ts";

export const hostname = "127.0.0.1";

export function hasIpv6() {
  try {
    Deno.listen({ hostname: "::1", port: 0 }).close();
    return true;
  } catch {
    return false;
  }
}

export async function serve(app, options = {}) {
  const server = serveApi(app, { hostname, port: 0, ...options });
  await server.listening;
  return { ...server, [Symbol.asyncDispose]: server.close };
}

export const head = (line, ...headers) =>
  [`${line} HTTP/1.1`, "host: localhost", ...headers, "", ""].join("\r\n");

/** Connects and sends `text`. It reads nothing until asked. */
export async function open(port, text = "", options = {}) {
  const socket = connect({ host: hostname, port, noDelay: true, ...options }).pause();
  const closed = new Promise((resolve) => socket.on("error", () => {}).on("close", resolve));
  await once(socket, "connect");
  if (text.length > 0) socket.write(text);
  return {
    socket,
    /** The status of the first answer. */
    async status() {
      const [chunk] = await once(socket.resume(), "data");
      socket.destroy();
      return Number(String(chunk).slice(9, 12));
    },
    /** All that comes until the server closes the connection. */
    async rest() {
      const chunks = [];
      socket.on("data", (chunk) => chunks.push(chunk)).resume();
      await closed;
      return String(Buffer.concat(chunks));
    },
  };
}

export function openMany(count, port, text, options?) {
  return Promise.all(Array.from({ length: count }, () => open(port, text, options)));
}

/** One request on a connection of its own. */
export async function exchange(port, line, body = "", options?) {
  const request = head(line, "connection: close", `content-length: ${body.length}`) + body;
  const answer = await (await open(port, request, options)).rest();
  const end = answer.indexOf("\r\n\r\n");
  return { status: +answer.slice(9, 12), head: answer.slice(0, end), body: answer.slice(end + 4) };
}
