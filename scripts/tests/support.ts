import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { ReplicaProcess } from "../../bench/replica_process.ts";
import { ROOT, run } from "../commands.ts";

export function readSource(path: string): string {
  return Deno.readTextFileSync(join(ROOT, path));
}

/** A repository with the files as they are now, committed or not. */
export async function cloneWorkingTree(cwd: string): Promise<void> {
  const listed = await run(["git", "ls-files", "-z", "-co", "--exclude-standard"]);
  for (const file of listed.split("\0")) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(cwd, file));
  }
  const git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com"];
  for (const args of [["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]]) {
    await run([...git, ...args], { cwd });
  }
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
