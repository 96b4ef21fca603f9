import assert from "node:assert/strict";
import { fromUtf8 } from "../../core/wire/bytes.ts";
import { generateSecretKey, publicKeyOf } from "../../host/config/secret_files.ts";
import { Client } from "../../client/mod.ts";
import { roll, tryIncrement, withCluster } from "./operator.ts";

Deno.test("only listed clients write, and a rolling restart changes the list", () => {
  const keys = [generateSecretKey(), generateSecretKey(), generateSecretKey()];
  const [staying, leaving, joining] = keys.map(publicKeyOf);
  return withCluster({ clients: [staying, leaving] }, async (local, secrets) => {
    secrets.push(...keys);
    using stack = new DisposableStack();
    const [stayer, leaver, joiner] = keys.map((secretKey) =>
      stack.use(new Client(local.cluster, { secretKey }))
    );
    const unauthorized = { code: "unauthorized" };
    let count = await leaver.increment("n");
    await assert.rejects(joiner.increment("n"), unauthorized);
    const unsigned = await tryIncrement(local, 0, "unsigned");
    assert.deepEqual([unsigned.status, (await unsigned.json()).error.code], [401, "unauthorized"]);
    assert.equal(fromUtf8((await joiner.get("n"))!), "1");
    assert.equal(await local.get(1, "/v1/kv/n"), 1);

    await roll(local, { clients: [staying, joining] }, async () => {
      assert.equal(await stayer.increment("n"), ++count);
    });
    await assert.rejects(leaver.increment("n"), unauthorized);
    assert.equal(await joiner.increment("n"), count + 1);
  });
});
