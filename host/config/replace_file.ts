import { lchownSync } from "node:fs";
import { dirname } from "node:path";
import { syncFolder } from "../../actors/storage/sync.ts";
import { fileError, statIfPresent } from "./file_error.ts";
import { PUBLIC_MODE, writeNewFile } from "./secret_files.ts";

/** Readers see the old text or the new, also after a crash. Links, mode and owner are kept. */
export async function replaceFile(path: string, text: string): Promise<void> {
  const old = await statIfPresent(path);
  if (old && !old.isFile) throw fileError(`write ${path}`, new Error("it is not a plain file"));
  const target = old ? await Deno.realPath(path) : path;
  const draft = `${target}.${crypto.randomUUID().slice(0, 8)}.new`;
  try {
    await writeNewFile(draft, text, (old?.mode ?? PUBLIC_MODE) & 0o777);
    if (old?.mode) await Deno.chmod(draft, old.mode & 0o777);
    if (old?.uid && (await Deno.stat(draft)).uid === 0) lchownSync(draft, old.uid, old.gid!);
    await Deno.rename(draft, target);
    syncFolder(dirname(target));
  } catch (error) {
    await Deno.remove(draft).catch(() => {});
    throw fileError(`write ${path}`, error);
  }
}
