// Which process opened a loopback connection, as Linux tells it.

import { readdirSync, readFileSync, readlinkSync } from "node:fs";

/** Whether a process holds the socket that connects port `from` to port `to`. Never, off Linux. */
export function diallerTest(from: number, to: number): (pid: number) => boolean {
  const hex = (port: number) => port.toString(16).toUpperCase().padStart(4, "0");
  const row = orNothing(() => readFileSync("/proc/net/tcp", "latin1"))
    ?.match(new RegExp(`:${hex(from)} \\w+:${hex(to)} .*`))?.[0];
  const name = `socket:[${row?.split(/\s+/)[8]}]`;
  return (pid) =>
    (orNothing(() => readdirSync(`/proc/${pid}/fd`)) ?? [])
      .some((fd) => orNothing(() => readlinkSync(`/proc/${pid}/fd/${fd}`)) === name);
}

/** Processes and their sockets come and go while they are looked at. */
function orNothing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
