// Pastes a page's shell blocks, all and unchanged, into one shell.

import assert from "node:assert/strict";
import { delimiter, join } from "node:path";
import { ReplicaProcess } from "../../bench/replica_process.ts";
import config from "../../deno.json" with { type: "json" };
import { ROOT, run } from "../../scripts/commands.ts";
import { eventually, tempFolder } from "../support/processes.ts";

/** Gives the shell a loopback of its own, on which the manual's ports are free whatever else runs. */
const OWN_NETWORK = ["unshare", "--net", "--map-root-user"]
  .concat("sh", "-c", 'PATH=$PATH:/usr/sbin:/sbin ip link set lo up && exec "$@"', "sh");

/** Like npx, it passes on no signal. The tests do not run themselves, and the demo has its own. */
const NPX = `#!/bin/sh
[ "$1 $2" = "-y deno@${Deno.version.deno}" ] || exit 1
shift 2
case "$*" in
  "task test") echo "${config.tasks.test}" ;;
  "task demo") "${Deno.execPath()}" "$@" --help ;;
  *) "${Deno.execPath()}" "$@" ;;
esac
`;

/** Every replica must have ended, and let go of its port. */
const EPILOGUE = `
for port in 7401 7403 7405 7407; do
  if curl --silent "http://127.0.0.1:$port/healthz"; then exit 1; fi
done
`;

const canRun = await run([...OWN_NETWORK, "curl", "--version"]).then(() => true, () => false);

/** Returns all that the shell printed. */
async function paste(page) {
  using dir = tempFolder();
  await Deno.writeTextFile(join(dir.path, "npx"), NPX, { mode: 0o755 });
  const text = await Deno.readTextFile(join(ROOT, page));
  const blocks = [...text.matchAll(/^```sh\n(.*?)^```/gms)].map(([, block]) => block);
  const script = ['cd "$0"; exec >&2', ...blocks, EPILOGUE].join("\n");
  const env = {
    PATH: dir.path + delimiter + Deno.env.get("PATH"),
    TMPDIR: dir.path,
    NO_COLOR: "1",
    no_proxy: "127.0.0.1",
    SWLE_TOKEN: "",
    SWLE_KEY: "",
  };
  const shell = new ReplicaProcess([...OWN_NETWORK, "bash", "-ec", script, ROOT], env, () => {});
  try {
    await eventually(() => assert.ok(shell.hasExited, shell.log));
  } finally {
    // The whole group, since replicas may have outlived the shell.
    await run(["bash", "-c", `kill -KILL -- -${shell.pid} || true`]);
  }
  const { code } = await shell.exited;
  assert.equal(code, 0, shell.log);
  return shell.log;
}

Deno.test("the README works as pasted", { ignore: !canRun }, async () => {
  const log = await paste("README.md");
  assert.match(log, /Usage: swle demo/);
  assert.match(log, /4 of 4 replicas are ready[^]*teal/);
  const licence = await Deno.readTextFile(join(ROOT, "LICENSE"));
  assert.ok(log.includes(licence.trimEnd()), log);
  assert.doesNotMatch(log.slice(0, log.indexOf(licence.trimEnd())), /WARN|ERROR|excluded/);
});

Deno.test("the first tutorial works as pasted", { ignore: !canRun }, async () => {
  const log = await paste("docs/tutorial_cluster.md");
  assert.match(log, /4 of 4 [^]*tealteal[^]*3 of 4 [^]*4 of 4 [^]*amber/);
  const [, winner] = /^jobs\/report\t(\w+)$/m.exec(log) ?? assert.fail(log);
  assert.deepEqual(log.match(/^\w+ ran report$/gm), [`${winner} ran report`]);
});
