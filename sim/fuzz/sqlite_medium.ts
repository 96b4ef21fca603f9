import { join } from "node:path";
import { openSqliteStore } from "../../actors/storage/sqlite_store.ts";
import type { Medium, Owner } from "../disk.ts";

/** The real store, in a new folder under `root`. */
export function sqliteMedium(root: string, owner: Owner): Medium {
  let dir = Deno.makeTempDirSync({ dir: root });
  let fresh = true;
  return {
    open: () => openSqliteStore(dir, { ...owner, fresh }),
    erase(): void {
      Deno.mkdirSync(dir = join(dir, "wiped"));
      fresh = false;
    },
  };
}
