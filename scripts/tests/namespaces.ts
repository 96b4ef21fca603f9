// Five hosts on one machine: a namespace for each replica, and one for the bridge and the clients.
// No interface joins them to the machine's own network.

import { join } from "node:path";
import { run } from "../commands.ts";

/** Set aside for documentation, and used in ours. */
const SUBNET = "192.0.2";
export const IDS = [0, 1, 2, 3];

export interface Hosts {
  /** The words that run a command on a replica's host, or on that of the clients. */
  on(host: number | "client", readOnlyFolder?: string): string[];
}

export async function canMakeNamespaces(): Promise<boolean> {
  if (Deno.build.os !== "linux" || Deno.uid() !== 0) return false;
  return await run(["unshare", "--net", "--mount", "ip", "link"]).then(() => true, () => false);
}

/** Replica I gets the address SUBNET.(10+I), to which `nameOf(I)` resolves on every host. */
export async function makeHosts(
  stack: AsyncDisposableStack,
  dir: string,
  nameOf: (id: number) => string,
): Promise<Hosts> {
  const prefix = `swle-${crypto.randomUUID().slice(0, 8)}`;
  const ip = (words: string) => run(["ip", ...words.split(" ")]);
  for (const host of ["client", ...IDS]) {
    await ip(`netns add ${prefix}-${host}`);
    stack.defer(async () => void await ip(`netns delete ${prefix}-${host}`));
    await ip(`-n ${prefix}-${host} link set lo up`);
  }
  const hub = `-n ${prefix}-client`;
  await ip(`${hub} link add name hub up type bridge`);
  await ip(`${hub} address add ${SUBNET}.1/24 dev hub`);
  for (const id of IDS) {
    const own = `${prefix}-${id}`;
    await ip(`${hub} link add name port${id} up master hub type veth peer name eth0 netns ${own}`);
    await ip(`-n ${own} address add ${SUBNET}.${10 + id}/24 dev eth0`);
    await ip(`-n ${own} link set eth0 up`);
  }
  const names = join(dir, "hosts");
  await Deno.writeTextFile(names, IDS.map((id) => `${SUBNET}.${10 + id} ${nameOf(id)}\n`).join(""));
  // `ip netns exec` gives each command mounts of its own.
  const script =
    'mount --bind "$0" /etc/hosts && { [ -z "$1" ] || mount --bind -o ro "$1" "$1"; }' +
    ' && shift && exec "$@"';
  return {
    on: (
      host,
      readOnlyFolder = "",
    ) => ["ip", "netns", "exec", `${prefix}-${host}`, "sh", "-c", script, names, readOnlyFolder],
  };
}
