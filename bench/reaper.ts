// Cleans up after a parent that dies without the chance to do so itself.

import { utf8 } from "../core/wire/bytes.ts";

// The system closes a dead parent's end of the pipe, whatever killed it. The replicas cannot watch
// for that themselves, since one may be frozen by SIGSTOP.
const SCRIPT = `
while read -r line; do groups=$line; done
for group in $groups; do kill -s KILL -- "-$group"; done
rm -rf -- "$1" || { sleep 1; rm -rf -- "$1"; }
`;

export interface Reaper {
  /** Replaces the list of process groups to kill. */
  watch(groups: readonly number[]): void;
  /** Does now what it would do at the parent's death. */
  close(): Promise<void>;
}

/**
 * Kills the watched process groups and removes `dir` when this process ends. Returns `undefined`
 * where there is no POSIX shell: Windows ends children with their parent, as does a container.
 */
export function startReaper(dir: string): Reaper | undefined {
  let shell: Deno.ChildProcess;
  try {
    shell = new Deno.Command("/bin/sh", {
      args: ["-c", SCRIPT, "reaper", dir],
      stdin: "piped",
      stdout: "null",
      stderr: "null",
      detached: true,
    }).spawn();
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return undefined;
    throw error;
  }
  const pipe = shell.stdin.getWriter();
  return {
    watch: (groups) => void pipe.write(utf8(groups.join(" ") + "\n")).catch(() => {}),
    async close() {
      await pipe.close().catch(() => {});
      await shell.status;
    },
  };
}
