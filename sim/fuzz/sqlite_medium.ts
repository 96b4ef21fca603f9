import { join } from "node:path";
import { openSqliteStore } from "../../actors/storage/sqlite_store.ts";
import type { Committee } from "../../core/committee.ts";
import type { Medium } from "../disk.ts";

/** The real store, in a new folder under `root`. */
export function sqliteMedium(root: string, committee: Committee, self: number): Medium {
  let dir = Deno.makeTempDirSync({ dir: root });
  let fresh = true;
  return {
    open: () => openSqliteStore(dir, { committee, self, fresh }),
    erase(): void {
      Deno.mkdirSync(dir = join(dir, "wiped"));
      fresh = false;
    },
  };
}
