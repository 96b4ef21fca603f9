// Numbers and lists, as people write them.

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const SMALL = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 2 });
const LIST = new Intl.ListFormat("en-GB");

/** @param {number} value */
export function number(value) {
  return (value < 10 ? SMALL : WHOLE).format(value);
}

/** @type {(count: number, noun: string) => string} */
export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** @param {number} seconds */
export function span(seconds) {
  if (seconds < 100) return `${Math.round(seconds)} s`;
  if (seconds < 6000) return `${Math.round(seconds / 60)} min`;
  const hours = Math.round(seconds / 3600);
  return hours < 48 ? `${hours} h` : plural(Math.round(hours / 24), "day");
}

/** @param {readonly number[]} ids */
export function replicaNames(ids) {
  /** @type {number[][]} */
  const runs = [];
  ids.forEach((id, i) => ids[i - 1] === id - 1 ? runs[runs.length - 1].push(id) : runs.push([id]));
  const names = runs.flatMap((run) => run.length > 3 ? `${run[0]}–${run.at(-1)}` : run.map(String));
  return `${ids.length === 1 ? "Replica" : "Replicas"} ${LIST.format(names)}`;
}

/** @param {string} text */
export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1).replace(/\.?$/, ".");
}
