// An argument that names a file, or with `-` standard input.

import { statIfPresent } from "../../host/config/file_error.ts";
import { fileChunks } from "../../host/config/text_file.ts";

export function nameOf(file: string): string {
  return file === "-" ? "standard input" : file;
}

export function chunksOf(file: string): AsyncIterable<Uint8Array> {
  return file === "-" ? Deno.stdin.readable : fileChunks(file);
}

/** Whether `path` can be read only once. On some systems /dev/stdin merely looks like a file. */
export async function isStream(path: string): Promise<boolean> {
  if (path === "-" || /^\/dev\/(stdin$|fd\/)/.test(path)) return true;
  const info = await statIfPresent(path);
  return info !== undefined && !info.isFile && !info.isDirectory;
}
