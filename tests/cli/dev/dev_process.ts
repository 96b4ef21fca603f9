import assert from "node:assert/strict";
import { freePortRange } from "../../../bench/free_ports.ts";
import { utf8 } from "../../../core/wire/bytes.ts";
import { eventually, spawnSwle } from "../../support/processes.ts";

/** Starts `swle dev --json`, and waits until it is ready. */
export async function startDev(args = ["--base-port", String(freePortRange(8))]) {
  const child = spawnSwle(["dev", "--json", ...args]);
  const input = child.stdin.getWriter();
  const output = { stdout: "", stderr: "" };
  let hasEnded = false;
  const ended = Promise.all(["stdout", "stderr"].map(async (name) => {
    for await (const text of child[name].pipeThrough(new TextDecoderStream())) output[name] += text;
  })).then(() => child.status).finally(() => hasEnded = true);
  await eventually(() => hasEnded || output.stdout.endsWith("\n"));
  assert.ok(!hasEnded, output.stderr);
  const started = JSON.parse(output.stdout);
  const endInput = () => input.close().catch(() => {});
  const stop = async () => {
    if (!hasEnded) child.kill("SIGINT");
    await endInput();
    return await ended;
  };
  return {
    started,
    output,
    ended,
    endInput,
    stop,
    type: (line: string) => input.write(utf8(`${line}\n`)),
    async call(id: number, path: string, init: RequestInit = {}) {
      const response = await fetch(started.replicas[id].api + path, init);
      const text = await response.text();
      const isJson = response.headers.get("content-type") === "application/json";
      return { status: response.status, body: isJson ? JSON.parse(text) : text };
    },
    [Symbol.asyncDispose]: stop,
  };
}
