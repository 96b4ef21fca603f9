import assert from "node:assert/strict";
import { utf8 } from "../../../core/wire/bytes.ts";
import { MachineAdapter } from "../../../host/embed/machine/adapter.ts";

function refusalBy(apply) {
  try {
    new MachineAdapter({ initial: () => ({}), apply }).apply(utf8("{}"));
  } catch (error) {
    return error;
  }
}

Deno.test("the engine's words stay out of answers", () => {
  const mistakes = [
    [(_, operation) => operation.a.b, "TypeError"],
    [() => JSON.parse("{"), "SyntaxError"],
    [() => new Array(-1), "RangeError"],
    [() => decodeURIComponent("%"), "URIError"],
  ];
  for (const [apply, name] of mistakes) {
    const { code, message, cause } = refusalBy(apply);
    assert.deepEqual([code, cause.name], ["rejected", name]);
    assert.ok(message.startsWith(`the machine failed with a ${name};`));
  }
});

Deno.test("a machine's own words stay in them, whatever the error's class", () => {
  const real = TypeError;
  class Refusal extends RangeError {}
  const errors = [() => new TypeError("no"), () => RangeError("no"), () => new Refusal("no")];
  for (const make of [...errors, () => new Error("no"), () => "no"]) {
    const refusal = refusalBy(() => {
      throw make();
    });
    assert.equal(refusal.message, "no");
  }
  assert.ok(refusalBy(() => null.x).cause instanceof TypeError);
  assert.deepEqual([TypeError, TypeError.prototype.constructor], [real, real]);
  const telling = refusalBy(() => {
    try {
      null.x;
    } catch (error) {
      throw new Error(`${error.constructor === TypeError} ${error instanceof real}`);
    }
  });
  assert.equal(telling.message, "true true");
});
