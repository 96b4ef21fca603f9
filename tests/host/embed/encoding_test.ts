import assert from "node:assert/strict";
import * as fc from "fast-check";
import { fromUtf8, utf8 } from "../../../core/wire/bytes.ts";
import { codecsOf } from "../../../client/codec.ts";
import { MachineAdapter } from "../../../host/embed/machine/adapter.ts";
import { decodeState, encodeState } from "../../../host/embed/machine/state_codec.ts";

Deno.test("a restored state equals the live one, and takes the same snapshot", () => {
  const states = fc.anything({
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withNullPrototype: true,
    withSparseArray: true,
  });
  const property = fc.property(states, fc.uint8Array(), (value, bytes) => {
    const state = { value, bytes, odd: [-0, NaN, undefined, "\ud800"] };
    const restored = decodeState(encodeState(state));
    assert.deepEqual(restored, state);
    assert.deepEqual(encodeState(restored), encodeState(state));
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

Deno.test("a snapshot keeps shared objects, cycles, any depth and the key __proto__", () => {
  const shared = JSON.parse('{"__proto__": {"admin": true}}');
  const deep = JSON.parse("[".repeat(50_000) + "]".repeat(50_000));
  const state: Record<string, unknown> = { a: shared, b: shared, deep };
  state.self = state;
  const restored = decodeState(encodeState(state)) as Record<string, object>;
  assert.ok(restored.a === restored.b && restored.self === restored);
  assert.deepEqual(Object.keys(restored.a!), ["__proto__"]);
  assert.deepEqual(encodeState(restored), encodeState(state));
});

Deno.test("the stored form of a state stays as it is, and another version is refused", () => {
  const [version, rows] = encodeState({ list: [1, undefined], map: new Map([["k", 2n]]) });
  assert.deepEqual([...version!], [1]);
  assert.equal(
    fromUtf8(rows!),
    '[["list",[1]],["object","list",[2],"map",[3]],["list",1,["undefined","undefined"]],' +
      '["map","k",["bigint","2"]]]',
  );
  assert.throws(() => decodeState([Uint8Array.of(2), rows!]), /newer release/);
});

Deno.test("operations that JSON would change in silence are refused", () => {
  const { operationCodec: codec } = codecsOf({});
  const cycle: unknown[] = [];
  cycle.push(cycle);
  for (const bad of [NaN, 1n, new Map(), { at: new Date(0) }, [undefined], () => {}, cycle]) {
    assert.throws(() => codec.encode(bad), { code: "invalid" });
  }
  for (const good of [undefined, null, "", 0, { a: [1, { b: "é" }] }]) {
    assert.deepEqual(codec.decode(codec.encode(good)), good);
  }
  assert.deepEqual(codec.decode(codec.encode({ optional: undefined })), {});
  assert.throws(() => codec.decode(utf8("{")), { code: "invalid" });
});

Deno.test("a machine that could not be replicated is refused before it starts", () => {
  const shared = {};
  const good = { initial: () => ({}), apply: () => 1 };
  const cases = [
    [undefined, /needs the methods/],
    [{ ...good, initial: () => 0 }, /must return an object/],
    [{ ...good, initial: () => shared }, /new object/],
    [{ ...good, apply: async () => await 1 }, /must not be async/],
    [{ ...good, snapshot: () => 1 }, /both `snapshot` and `restore`/],
    [{ ...good, initial: () => new URLSearchParams() }, /instance of URLSearchParams/],
  ] as const;
  for (const [machine, message] of cases) {
    assert.throws(() => new MachineAdapter(machine as never), { code: "configuration", message });
  }
});
