// A CPU profile of one replica under one workload, taken through V8's inspector.

import { once } from "node:events";
import type { Profiler } from "node:inspector";
import { SwleError } from "../../core/errors.ts";
import { LOOPBACK } from "../../net/address.ts";
import { LocalCluster, type LocalClusterOptions } from "../local_cluster.ts";
import { swleCommand } from "../swle_command.ts";
import { show } from "./rig.ts";
import { swleSystem } from "./swle.ts";
import { takeTurn, type TurnOptions } from "./turns.ts";
import type { Workload } from "./workloads.ts";

const LINES_SHOWN = 25;
const ROOT_URL = new URL("../../", import.meta.url).href;

export async function profile(
  workload: Workload,
  settings: LocalClusterOptions,
  options: TurnOptions & { readonly replica: number; readonly out: string },
): Promise<void> {
  const [program, verb, ...words] = swleCommand();
  if (verb !== "run") {
    throw new SwleError("configuration", "a binary cannot be profiled; unset SWLE_COMMAND");
  }
  const command = [program!, verb, `--inspect=${LOOPBACK}:0`, ...words];
  await using local = await LocalCluster.start({ ...settings, command });
  const url = local.process(options.replica).log.match(/ws:\/\/\S+/)![0];
  const system = swleSystem(local);
  using driver = await system.driver(workload, options.clients);
  await takeTurn(system, driver, options.warmupMs);
  const [taken, { operations, durationMs, medianMs }] = await profiled(
    url,
    () => takeTurn(system, driver, options.durationMs),
  );
  await Deno.writeTextFile(options.out, JSON.stringify(taken));
  show({ [workload.title]: { "ops/s": 1000 * operations / durationMs, "median ms": medianMs } });
  const file = ({ url }: Frame) =>
    url.replace(ROOT_URL, "").replace(/.*registry\.npmjs\.org\//, "");
  showShares(taken, (frame) => file(frame) || frame.functionName);
  showShares(taken, (frame) => `${frame.functionName} ${file(frame)}:${frame.lineNumber + 1}`);
  console.log(
    "Samples count time on the main thread, waits for a core or a disk included.\n" +
      `Chrome's DevTools open the whole profile: ${options.out}`,
  );
}

async function profiled<T>(url: string, work: () => Promise<T>): Promise<[Profiler.Profile, T]> {
  const socket = new WebSocket(url);
  const lost = once(socket, "close").then(() => {
    throw new Error("the replica's inspector hung up");
  });
  let lastId = 0;
  const ask = async (method: string) => {
    socket.send(JSON.stringify({ id: ++lastId, method }));
    while (true) {
      const [{ data }] = await Promise.race([once(socket, "message"), lost]);
      const { id, result, error } = JSON.parse(data);
      if (error) throw new Error(`${method} failed: ${error.message}`);
      if (id === lastId) return result;
    }
  };
  try {
    await Promise.race([once(socket, "open"), lost]);
    await ask("Profiler.enable");
    await ask("Profiler.start");
    const outcome = await work();
    return [(await ask("Profiler.stop")).profile, outcome];
  } finally {
    socket.close();
  }
}

type Frame = Profiler.ProfileNode["callFrame"];

function showShares({ nodes }: Profiler.Profile, nameOf: (frame: Frame) => string): void {
  const hits = (some: typeof nodes) => some.reduce((sum, { hitCount = 0 }) => sum + hitCount, 0);
  const shares = [...Map.groupBy(nodes, ({ callFrame }) => nameOf(callFrame))]
    .map(([name, own]) => [name, { "own %": 100 * hits(own) / hits(nodes) }] as const)
    .sort(([, a], [, b]) => b["own %"] - a["own %"]);
  show(Object.fromEntries(shares.slice(0, LINES_SHOWN)));
}
