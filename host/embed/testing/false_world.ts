// Stands in for the clock and for randomness while a machine's code runs.

type Source = readonly [name: string, owner: object, key: string, fake: Fake];
type Fake = (isHigh: boolean, real: (...args: never[]) => unknown, ...args: never[]) => unknown;

/** In 1970 and in 2286: on either side of any deadline that a test may use. */
const timeMs = (isHigh: boolean): number => isHigh ? 9_999_999_999_999 : 1;

const SOURCES: readonly Source[] = [
  ["Date.now()", Date, "now", timeMs],
  ["performance.now()", performance, "now", timeMs],
  ["Math.random()", Math, "random", (isHigh) => isHigh ? 1 - 2 ** -40 : 2 ** -40],
  // These two differ at each call by themselves.
  ["crypto.randomUUID()", crypto, "randomUUID", (_, real) => real()],
  ["crypto.getRandomValues()", crypto, "getRandomValues", (_, real, ...args) => real(...args)],
  ...["instant", "zonedDateTimeISO", "plainDateTimeISO", "plainDateISO", "plainTimeISO"]
    .map((key): Source => [`Temporal.Now.${key}()`, Temporal.Now, key, temporal(key)]),
];

/** `real` only takes note of what is used. The others also give the least or the greatest values. */
export type World = "real" | "low" | "high";

/** Runs `code`, and adds the name of each source that it uses to `used`. */
export function inWorld<T>(world: World, used: Set<string>, code: () => T): T {
  using undo = new DisposableStack();
  const replace = (owner: object, key: string, value: unknown): void => {
    const own = Object.getOwnPropertyDescriptor(owner, key);
    if (!Reflect.defineProperty(owner, key, { value, configurable: true, writable: true })) return;
    undo.defer(() =>
      void (own ? Object.defineProperty(owner, key, own) : Reflect.deleteProperty(owner, key))
    );
  };
  // Code that draws until it gets a new value would never end if every draw were the same.
  let fakesLeft = 100;
  const isReal = (): boolean => world === "real" || fakesLeft-- <= 0;
  for (const [name, owner, key, fake] of SOURCES) {
    const real = Reflect.get(owner, key).bind(owner);
    replace(owner, key, (...args: never[]) => {
      used.add(name);
      return isReal() ? real(...args) : fake(world === "high", real, ...args);
    });
  }
  const now = (): number[] => (used.add("new Date()"), isReal() ? [] : [timeMs(world === "high")]);
  const date = new Proxy(Date, {
    apply: (real) => String(Reflect.construct(real, now())),
    construct: (real, args, kind) => Reflect.construct(real, args.length > 0 ? args : now(), kind),
  });
  replace(globalThis, "Date", date);
  // So that `date.constructor === Date` stays true.
  replace(Date.prototype, "constructor", date);
  return code();
}

function temporal(key: string): Fake {
  return (isHigh, real, ...args) => {
    const shifted = key === "plainTimeISO" ? { hours: 11 } : { hours: 50 * 365 * 24 };
    return (real(...args) as Temporal.Instant)[isHigh ? "add" : "subtract"](shifted);
  };
}
