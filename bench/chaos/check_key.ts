import type { KeyCall, Operation, Result } from "./history.ts";
import { search } from "./search.ts";

type Value = string | null;

function apply(value: Value, call: KeyCall): { value: Value; result: Result } {
  switch (call.type) {
    case "put":
      return { value: call.value, result: null };
    case "get":
      return { value, result: value };
    case "delete":
      return { value: null, result: value !== null };
    case "increment": {
      const sum = Number(value ?? 0) + call.by;
      return { value: String(sum), result: sum };
    }
  }
}

/** Says why the operations on one key, which starts absent, are not linearizable, if so. */
export function checkKey(history: readonly Operation<KeyCall>[]): string | undefined {
  return search<KeyCall, Value>(history, {
    subject: "key",
    initial: null,
    step(before, { call, answer }) {
      const { value, result } = apply(before, call);
      return answer && answer.result !== result ? undefined : value;
    },
  });
}
