// Formats numbers for display.

export const count = (number) => number.toLocaleString("en");
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const percent = (share) => `${Number((100 * share).toFixed(1))}%`;

// `units` are pairs of a name and a size, from the smallest.
function scaled(value, units) {
  const [name, size] = units.findLast((unit) => value >= unit[1]) ?? units[0];
  const amount = value / size;
  return `${amount >= 100 ? Math.round(amount) : Number(amount.toPrecision(3))} ${name}`;
}

const SIZES = ["B", "KiB", "MiB", "GiB", "TiB"].map((name, power) => [name, 1024 ** power]);
const TIMES = [["µs", 1e-6], ["ms", 1e-3], ["s", 1], ["min", 60], ["h", 3600], ["days", 86400]];

export const size = (bytes) => scaled(bytes, SIZES);
export const time = (seconds) => (seconds ? scaled(seconds, TIMES) : "0 s");
