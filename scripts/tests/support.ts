import { join } from "node:path";
import { ReplicaProcess } from "../../bench/replica_process.ts";
import { ROOT } from "../commands.ts";

export function readSource(path: string): string {
  return Deno.readTextFileSync(join(ROOT, path));
}

/** Starts a replica that is killed with `stack`. If it has failed by then, its log is printed. */
export function startProcess(
  stack: AsyncDisposableStack,
  command: readonly string[],
  env?: Record<string, string>,
): ReplicaProcess {
  return stack.adopt(new ReplicaProcess(command, env, () => {}), async (process) => {
    const hadExited = process.hasExited;
    process.signal("SIGKILL");
    const { code, signal } = await process.exited;
    if (hadExited && code !== 0 && !signal) console.error(process.log);
  });
}
