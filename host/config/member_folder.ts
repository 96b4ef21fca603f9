// A replica's folder that is made on its own server, before any cluster lists it.

import { join } from "node:path";
import { databasePath, hasDatabase } from "../../actors/storage/database.ts";
import { createUnclaimed } from "../../actors/storage/owner.ts";
import { syncFolder } from "../../actors/storage/sync.ts";
import { demand, SwleError } from "../../core/errors.ts";
import { createMember, type MemberOptions } from "./create_member.ts";
import { fileError, statIfPresent } from "./file_error.ts";
import { formatMember, MEMBER_FILE, type MemberRecord, readMemberFile } from "./member_file.ts";
import { replaceFile } from "./replace_file.ts";
import { formatKeyFile, KEY_FILE, PRIVATE_FOLDER_MODE, readKeyFile } from "./secret_files.ts";
import { SECRET_MODE, writeNewFile } from "./secret_files.ts";

export interface MemberFolderOptions extends Omit<MemberOptions, "secretKey"> {
  /** The folder of the database, if it is not `dir`. */
  readonly data?: string;
}

/** Makes a key in `dir` unless it has one, and writes its `member.json`. */
export async function initMember(
  dir: string,
  { peer, api, data = dir }: MemberFolderOptions,
): Promise<{ readonly member: MemberRecord; readonly isNewKey: boolean }> {
  demand(dir !== "", "the folder's name is empty; give one, or . for the current folder");
  demand(!(await statIfPresent(dir))?.isFile, `${dir} is a file; give the name of a folder`);
  const [keyPath, memberPath] = [join(dir, KEY_FILE), join(dir, MEMBER_FILE)];
  const oldKey = await statIfPresent(keyPath) && await readKeyFile(keyPath);
  const { member, secretKey } = await createMember({ peer, api, secretKey: oldKey });
  if (oldKey) {
    // A certificate for browsers differs each time, and copies of the old one may be on their way.
    const old = await readMemberFile(memberPath).catch(() => undefined);
    const isSame = old?.publicKey === member.publicKey && old.peer === peer && old.api === api;
    if (isSame) return { member: old, isNewKey: false };
  } else {
    demand(
      !hasDatabase(data),
      `${databasePath(data)} belongs to a key that is gone; put it back, or use a new folder`,
    );
    try {
      for (const path of [dir, data]) {
        await Deno.mkdir(path, { recursive: true, mode: PRIVATE_FOLDER_MODE });
      }
      await writeNewFile(keyPath, formatKeyFile(secretKey), SECRET_MODE);
      syncFolder(dir);
      // Only now is it certain that the key has never signed. Without this it would have to recover.
      createUnclaimed(data, member.publicKey);
    } catch (error) {
      throw error instanceof SwleError ? error : fileError(`create a member in ${dir}`, error);
    }
  }
  await replaceFile(memberPath, formatMember(member));
  return { member, isNewKey: !oldKey };
}
