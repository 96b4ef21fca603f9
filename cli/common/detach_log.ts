import { format } from "node:util";
import { plural, queueNotes } from "./output.ts";
import type { Log } from "../../host/log/log.ts";

/** From now on this process never waits for the reader of standard error. `log` tells of losses. */
export function detachLog(log: Log): void {
  queueNotes((dropped) => {
    const message = `standard error did not take ${plural(dropped, "line")} of this log so far; ` +
      "check what reads it";
    log.write({ level: "warn", event: "log", message, fields: { dropped } });
  });
  // The console writes at once, and would wait behind a line that is stuck.
  for (const level of ["warn", "error"] as const) {
    console[level] = (...parts: unknown[]) =>
      log.write({ level, event: "internal", message: format(...parts) });
  }
}
