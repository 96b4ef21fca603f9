import { checkKey } from "./check_key.ts";
import { checkLog } from "./check_log.ts";
import type { KeyCall, LogCall, Operation } from "./history.ts";

/**
 * What keeps a history from being linearizable. That property is local, so each key and the log are
 * checked apart. If the history ends by reading everything, it also rules out a lost or repeated
 * write.
 */
export function checkHistory(history: readonly Operation[]): string[] {
  const onKeys = history.filter((one): one is Operation<KeyCall> => "key" in one.call);
  const onLog = history.filter((one): one is Operation<LogCall> => !("key" in one.call));
  const keys = [...Map.groupBy(onKeys, ({ call }) => call.key).values()];
  return [...keys.map(checkKey), checkLog(onLog)].filter((finding) => finding !== undefined);
}
