// Loaded into a replica ahead of swle. From SIGUSR2 on, each commit of its database blocks for longer.

import { DatabaseSync } from "node:sqlite";

const SLOW_SYNC_MS = 100;

let isSlow = false;
Deno.addSignalListener("SIGUSR2", () => isSlow = true);

const { prepare } = DatabaseSync.prototype;
DatabaseSync.prototype.prepare = function (sql) {
  const statement = prepare.call(this, sql);
  if (sql !== "COMMIT") return statement;
  const run = statement.run.bind(statement);
  statement.run = () => {
    if (isSlow) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, SLOW_SYNC_MS);
    return run();
  };
  return statement;
};
