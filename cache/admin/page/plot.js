// A line plot of the last minute.
import { html, svg } from "./dom.js";

export const WINDOW = 60;
const HEIGHT = 150;
const MARGIN = { left: 52, right: 8, top: 8, bottom: 20 };

// An axis has ticks, a label for each value, and its position from 0 to 1.

export const linearAxis = (ticks, label) => ({ ticks, label, place: (v) => v / ticks.at(-1) });

// Whole decades around the values, and at least those from `low` to `high`.
export function logAxis(values, low, high, label) {
  const first = Math.floor(Math.log10(Math.min(low, ...values)));
  const decades = Math.ceil(Math.log10(Math.max(high, ...values))) - first;
  const ticks = Array.from({ length: decades + 1 }, (_, i) => Number(`1e${first + i}`));
  return { ticks, label, place: (value) => (Math.log10(value) - first) / decades };
}

// A point without a value breaks the line. "h0" makes a dot of one that stands alone.
function trace(points, key, x, y) {
  return points.map((point, i) => {
    if (point[key] === null) return "";
    const joined = i > 0 && points[i - 1][key] !== null;
    return `${joined ? "L" : "M"}${x(point.at).toFixed(1)} ${y(point[key]).toFixed(1)}h0`;
  }).join("");
}

function legend(points, series, axis) {
  return html("figcaption", {}, series.map(({ key, name }) => {
    const latest = points.findLast((point) => point[key] !== null);
    const value = latest ? axis.label(latest[key]) : "–";
    return html("span", { class: key }, name, html("b", {}, value));
  }));
}

// Each point has its time `at` in seconds, and a value or null under the key of each series.
export function plot(figure, points, series, axis) {
  const width = figure.clientWidth;
  const right = width - MARGIN.right;
  const bottom = HEIGHT - MARGIN.bottom;
  const now = points.at(-1)?.at ?? 0;
  const x = (at) => right - ((now - at) / WINDOW) * (right - MARGIN.left);
  const y = (value) => bottom - axis.place(value) * (bottom - MARGIN.top);

  const rules = axis.ticks.flatMap((tick) => [
    svg("line", { x1: MARGIN.left, x2: right, y1: y(tick), y2: y(tick) }),
    svg("text", { x: MARGIN.left - 8, y: y(tick) + 4 }, axis.label(tick)),
  ]);
  const times = [0, 1, 2, 3].map((quarter) => (quarter * WINDOW) / 4).map((age) =>
    svg("text", { x: x(now - age), y: HEIGHT - 2 }, age ? `${age} s ago` : "now"));
  const lines = series.map(({ key }) => svg("path", { class: key, d: trace(points, key, x, y) }));
  figure.replaceChildren(
    svg("svg", { viewBox: `0 0 ${width} ${HEIGHT}`, "aria-hidden": true }, rules, times, lines),
    legend(points, series, axis));
}
