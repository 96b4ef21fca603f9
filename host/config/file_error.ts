import { messageOf, SwleError } from "../../core/errors.ts";

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file or folder",
  EACCES: "permission denied",
  EPERM: "permission denied",
  EISDIR: "it is a folder, not a file",
  ENOTDIR: "a part of that path is a file, not a folder",
  EEXIST: "it exists already",
  EROFS: "the file system is read-only",
  ENOSPC: "the disk is full",
};

/** Words a failed file operation for a user. `action` is like "read cluster.json". */
export function fileError(action: string, cause: unknown, remedy?: string): SwleError {
  const reason = CAUSES[(cause as { code?: string } | null)?.code ?? ""] ?? messageOf(cause);
  const message = `cannot ${action}: ${reason}${remedy ? `; ${remedy}` : ""}`;
  return new SwleError("configuration", message, { cause });
}

/** What is at `path`, following links; `undefined` if nothing is. */
export async function statIfPresent(path: string): Promise<Deno.FileInfo | undefined> {
  try {
    return await Deno.stat(path);
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return undefined;
    throw fileError(`read ${path}`, error);
  }
}
