// Each test breaks a copy of one source file, and runs the fuzzer with that copy in its place.

import assert from "node:assert/strict";

const ROOT = new URL("../../", import.meta.url);
/** Far more than it takes. The fuzzer stops at its first failure. */
const SEEDS = "2000";

async function fuzzMutant(path, original, mutation) {
  const file = new URL(path, ROOT);
  const source = await Deno.readTextFile(file);
  assert.equal(source.split(original).length, 2, `${path} must hold \`${original}\` exactly once`);
  const dir = await Deno.makeTempDir();
  try {
    const mutant = source.replace(original, mutation)
      .replaceAll(/from "(\.[^"]+)"/g, (_, relative) => `from "${new URL(relative, file)}"`);
    await Deno.writeTextFile(`${dir}/mutant.ts`, mutant);
    const map = { imports: { [file.href]: "./mutant.ts" } };
    await Deno.writeTextFile(`${dir}/map.json`, JSON.stringify(map));
    const fuzz = async (...args) => {
      const script = new URL("sim/fuzz/main.ts", ROOT).href;
      const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
        args: ["run", "--no-config", `--import-map=${dir}/map.json`, script, ...args],
      }).output();
      const text = new TextDecoder().decode(stdout);
      const failure = /^seed \d+ fails the .*/m.exec(text)?.[0];
      assert.ok(
        code === 1 && failure,
        `no seed failed: ${text}${new TextDecoder().decode(stderr)}`,
      );
      return { failure, replay: /replay it with: deno task fuzz (.*)/.exec(text)[1] };
    };
    const { failure, replay } = await fuzz(SEEDS, "--bail");
    assert.equal((await fuzz(...replay.split(" "))).failure, failure);
    return failure;
  } finally {
    await Deno.remove(dir, { recursive: true });
  }
}

/** Whichever check notices first that two replicas have parted. */
const FORK = /the (agreement|exactly-once) check|on another chain/;

Deno.test("without the lock rule the fuzzer finds a fork, and its command replays it", async () => {
  const failure = await fuzzMutant(
    "core/hotstuff/safety.ts",
    "return (justify?.view ?? 0) >= this.#lockedView;",
    "return true;",
  );
  assert.match(failure, FORK);
});

Deno.test("with the quorum one short the fuzzer finds a fork or two leaders", async () => {
  const failure = await fuzzMutant(
    "core/election/quorum.ts",
    "Math.floor((n + maxFaulty(n)) / 2) + 1",
    "Math.floor((n + maxFaulty(n)) / 2)",
  );
  assert.match(failure, new RegExp(`${FORK.source}|each had a quorum`));
});

Deno.test("with votes sent before they are stored the fuzzer finds a second signature", async () => {
  const failure = await fuzzMutant(
    "actors/replica_actor.ts",
    "if (!effect.durable || this.#syncsDone === this.#syncsAsked)",
    "if (true)",
  );
  assert.match(failure, /one-signature/);
});

Deno.test("without the record of what has run the fuzzer finds an operation run twice", async () => {
  const failure = await fuzzMutant(
    "core/ledger/executor.ts",
    "const earlier = this.answer(request.id);",
    "const earlier = undefined;",
  );
  assert.match(failure, /exactly-once/);
});
