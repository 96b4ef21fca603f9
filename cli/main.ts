// The `swle` command.

import { register as backup } from "./backup.ts";
import { register as change } from "./change.ts";
import { register as remove } from "./delete.ts";
import { register as demo } from "./demo.ts";
import { register as dev } from "./dev.ts";
import { register as exportStore } from "./export.ts";
import { register as gateway } from "./gateway.ts";
import { register as get } from "./get.ts";
import { register as importStore } from "./import.ts";
import { register as increment } from "./increment.ts";
import { register as init } from "./init.ts";
import { register as keygen } from "./keygen.ts";
import { register as list } from "./list.ts";
import { register as load } from "./load.ts";
import { register as log } from "./log.ts";
import { register as member } from "./member.ts";
import { register as put } from "./put.ts";
import { register as restore } from "./restore.ts";
import { register as run } from "./run.ts";
import { register as simulate } from "./simulate.ts";
import { register as status } from "./status.ts";
import { register as submit } from "./submit.ts";
import { register as transact } from "./transact.ts";
import { register as trim } from "./trim.ts";
import { register as usage } from "./usage.ts";
import { register as verify } from "./verify.ts";
import { register as watch } from "./watch.ts";
import { type Register, runProgram } from "./program.ts";

/** By heading, in the order of `swle --help`. */
export const COMMANDS: Readonly<Record<string, readonly Register[]>> = {
  "Try it:": [demo, dev, simulate],
  "Run a cluster:": [init, member, run, change, keygen, gateway],
  "Use a cluster:": [put, get, remove, increment, list, transact, watch, submit, log, status, load],
  "Look after the store:": [usage, trim, exportStore, importStore],
  "Look after a replica:": [verify, backup, restore],
};

if (import.meta.main) Deno.exit(await runProgram(COMMANDS, Deno.args));
