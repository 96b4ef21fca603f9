import { checkGroup } from "./check_group.ts";
import { checkKey } from "./check_key.ts";
import { checkLog } from "./check_log.ts";
import type { GroupCall, KeyCall, LogCall, Operation, Watch } from "./history.ts";

/**
 * What keeps a history from being linearizable. That property is local, so each key, each group and
 * the log are checked apart. If the history ends by reading everything, it also rules out a lost or
 * repeated write.
 */
export function checkHistory(history: readonly Operation[]): string[] {
  const onKeys = history.filter((one): one is Operation<KeyCall> => "key" in one.call);
  const onGroups = history.filter((one): one is Operation<GroupCall | Watch> =>
    "prefix" in one.call
  );
  const onLog = history.filter((one): one is Operation<LogCall> =>
    one.call.type === "append" || one.call.type === "read-log"
  );
  return [
    ...Map.groupBy(onKeys, ({ call }) => call.key).values().map(checkKey),
    ...Map.groupBy(onGroups, ({ call }) => call.prefix).values().map(checkGroup),
    checkLog(onLog),
  ].filter((finding) => finding !== undefined);
}
