import { LOOPBACK } from "../net/address.ts";

export async function connect(port: number): Promise<Deno.TcpConn> {
  const socket = await Deno.connect({ hostname: LOOPBACK, port });
  socket.setNoDelay(true);
  return socket;
}

export async function writeAll(socket: Deno.TcpConn, bytes: Uint8Array): Promise<void> {
  for (let sent = 0; sent < bytes.length;) sent += await socket.write(bytes.subarray(sent));
}
