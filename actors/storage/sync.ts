/** Makes a file durable. It is opened for writing, since Windows syncs no other. */
export function syncFile(path: string): void {
  using file = Deno.openSync(path, { write: true });
  file.syncSync();
}

/** Makes a folder's list of files durable, where that can be done. */
export function syncFolder(path: string): void {
  try {
    using folder = Deno.openSync(path);
    folder.syncSync();
  } catch {
    // Windows and some network and FUSE file systems cannot, so SQLite ignores this failure too.
  }
}
