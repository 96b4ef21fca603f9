import assert from "node:assert/strict";

const MAIN = new URL("../../bench/reproduce/main.ts", import.meta.url).href;

async function reproduce(...args) {
  const command = new Deno.Command(Deno.execPath(), { args: ["run", "-RW", MAIN, ...args] });
  const { code, stderr } = await command.output();
  return { code, stderr: new TextDecoder().decode(stderr) };
}

Deno.test("a quick reproduction writes a self-contained report, and resumes to the same", async () => {
  const out = await Deno.makeTempDir();
  try {
    const first = await reproduce("--quick", "--out", out);
    assert.equal(first.code, 0, first.stderr);
    assert.match(first.stderr, /^\[1\/\d+\] swle simulate --views/);
    const report = await Deno.readTextFile(`${out}/report.html`);
    assert.doesNotMatch(report, /NaN|undefined|Infinity|<script|<link|src=|href="[^#]/);
    for (const policy of ["swle", "swle-paper", "abse", "carousel", "round-robin"]) {
      assert.ok(report.includes(`Who led each view under ${policy}<`), policy);
    }
    for (const plot of ["faults", "kept"]) {
      assert.ok(report.includes(await Deno.readTextFile(`${out}/${plot}.svg`)));
    }

    // Measured CPU times never repeat, so an equal report shows that nothing ran again.
    await Deno.remove(`${out}/report.html`);
    assert.equal((await reproduce("--quick", "--out", out, "--resume")).code, 0);
    assert.equal(await Deno.readTextFile(`${out}/report.html`), report);

    await Deno.writeTextFile(`${out}/results.json`, "{");
    const refused = await reproduce("--quick", "--out", out, "--resume");
    assert.equal(refused.code, 2);
    assert.match(refused.stderr, /leave out --resume/);
  } finally {
    await Deno.remove(out, { recursive: true });
  }
});
