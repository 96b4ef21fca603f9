// The `swle` command.

import { register as backup } from "./commands/backup.ts";
import { register as remove } from "./commands/delete.ts";
import { register as demo } from "./commands/demo.ts";
import { register as dev } from "./commands/dev.ts";
import { register as get } from "./commands/get.ts";
import { register as increment } from "./commands/increment.ts";
import { register as init } from "./commands/init.ts";
import { register as keygen } from "./commands/keygen.ts";
import { register as load } from "./commands/load.ts";
import { register as log } from "./commands/log.ts";
import { register as put } from "./commands/put.ts";
import { register as restore } from "./commands/restore.ts";
import { register as run } from "./commands/run.ts";
import { register as simulate } from "./commands/simulate.ts";
import { register as status } from "./commands/status.ts";
import { register as submit } from "./commands/submit.ts";
import { register as verify } from "./commands/verify.ts";
import { runProgram } from "./program.ts";

/** By heading, in the order of `swle --help`. */
const COMMANDS = {
  "Try it:": [demo, dev, simulate],
  "Run a cluster:": [init, run, keygen],
  "Use a cluster:": [put, get, remove, increment, submit, log, status, load],
  "Look after a replica:": [verify, backup, restore],
};

if (import.meta.main) Deno.exit(await runProgram(COMMANDS, Deno.args));
