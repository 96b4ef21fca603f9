// Numbers on the command lines of the fuzzer, the benchmarks and `swle`.

/** Throws the error that `refuse` makes of the words for what is wanted. */
export function parseWholeNumber(
  text: string,
  { min, max = Number.MAX_SAFE_INTEGER }: { readonly min: number; readonly max?: number },
  refuse: (wanted: string) => Error,
): number {
  const value = /^[+-]?\d+$/.test(text) ? Number(text) : NaN;
  if (value >= min && value <= max) return value;
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  throw refuse(`a whole number ${range}`);
}
