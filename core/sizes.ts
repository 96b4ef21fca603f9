// Sizes as people write them.

const UNITS = ["B", "KiB", "MiB", "GiB", "TiB"];

/** The bytes that text such as `8GiB`, `1.5 GB` or `4096` names, if it does. */
export function parseSize(text: string): number | undefined {
  const [, amount, scale, binary] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?)b|b)?$/i.exec(text) ?? [];
  const power = scale ? "kmgt".indexOf(scale.toLowerCase()) + 1 : 0;
  const bytes = Number(amount) * (binary ? 1024 : 1000) ** power;
  const whole = scale ? Math.round(bytes) : bytes;
  return Number.isSafeInteger(whole) ? whole : undefined;
}

export function formatSize(bytes: number): string {
  let power = 0;
  while (power < UNITS.length - 1 && bytes >= 1024) [bytes, power] = [bytes / 1024, power + 1];
  return `${Number(bytes.toFixed(1))} ${UNITS[power]}`;
}
