// An error's message is part of an answer, and so of replicated state. The words of the errors that
// the engine throws ("Cannot read properties of undefined") change between its releases, so they
// must stay out of it, while those of a machine's own `new TypeError(…)` are the same everywhere.

import { messageOf, SwleError } from "../../../core/errors.ts";

const CLASSES = [TypeError, RangeError, SyntaxError, ReferenceError, URIError];
const globals = globalThis as unknown as Record<string, unknown>;

/** The errors that were made by name. The engine makes its own without looking the name up. */
const deliberate = new WeakSet<object>();

function noted(error: Error): Error {
  deliberate.add(error);
  return error;
}

const STAND_INS = CLASSES.map((real) => ({
  real,
  watched: new Proxy(real, {
    apply: (target, _, args) => noted(Reflect.construct(target, args)),
    construct: (target, args, subclass) => noted(Reflect.construct(target, args, subclass)),
  }),
}));

/** The prototype follows, so that `error.constructor === TypeError` stays true. */
function install(real: typeof CLASSES[number], current: typeof real): void {
  globals[real.name] = real.prototype.constructor = current;
}

/** Runs a machine's code. What it throws becomes an error that is the same under every engine. */
export function withPortableErrors<T>(run: () => T): T {
  for (const { real, watched } of STAND_INS) install(real, watched);
  try {
    return run();
  } catch (cause) {
    if (cause instanceof SwleError) throw cause;
    throw new SwleError("rejected", portableMessage(cause), { cause });
  } finally {
    for (const { real } of STAND_INS) install(real, real);
  }
}

function portableMessage(error: unknown): string {
  const builtIn = CLASSES.find(({ prototype }) => Object.getPrototypeOf(error ?? 0) === prototype);
  if (!builtIn || deliberate.has(error as object)) return messageOf(error);
  return `the machine failed with a ${builtIn.name}; check the operation's shape before using it`;
}
