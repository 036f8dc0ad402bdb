// The totals and the plots. A point is the difference between two readings of /metrics.
import { report, request } from "./api.js";
import { aside, byId, html } from "./dom.js";
import { count, percent, size, time } from "./format.js";
import { WINDOW, linearAxis, logAxis, plot } from "./plot.js";

const HISTOGRAM =
  /^twigcache_request_duration_seconds_(\w+)\{verdict="(\w+)"(?:,le="(.+)")?\} (.+)$/gm;
const PATIENCE_MILLISECONDS = 10000;

let last = null;
let points = [];

// Misses and passes count together: the source answers both.
function readHistograms(text) {
  const reading = { hit: { count: 0, sum: 0 }, source: { count: 0, sum: 0 }, buckets: new Map() };
  for (const [, part, verdict, le, value] of text.matchAll(HISTOGRAM)) {
    const bound = le === "+Inf" ? Infinity : Number(le);
    if (part === "bucket")
      reading.buckets.set(bound, (reading.buckets.get(bound) ?? 0) + Number(value));
    else
      reading[verdict === "hit" ? "hit" : "source"][part] += Number(value);
  }
  return reading;
}

// Interpolates within a bucket, as Prometheus does.
function quantile(rank, before, after) {
  let floor = 0;
  let below = 0;
  for (const [bound, total] of after) {
    const within = total - before.get(bound);
    if (bound === Infinity) break;
    if (within >= rank) return floor + ((bound - floor) * (rank - below)) / (within - below);
    [floor, below] = [bound, within];
  }
  return floor;
}

function pointBetween(before, after) {
  const growth = (kind, part) => after[kind][part] - before[kind][part];
  const mean = (kind) =>
    (growth(kind, "count") && growth(kind, "sum") / growth(kind, "count")) || null;
  const queries = growth("hit", "count") + growth("source", "count");
  return {
    at: after.at,
    pace: queries / (after.at - before.at),
    rate: queries ? growth("hit", "count") / queries : null,
    hits: mean("hit"),
    others: mean("source"),
    tail: queries ? quantile(0.99 * queries, before.buckets, after.buckets) : null,
  };
}

function drawPlots() {
  const latencies = [
    { key: "hits", name: "hits, mean" },
    { key: "others", name: "others, mean" },
    { key: "tail", name: "99th percentile" },
  ];
  const times = points.flatMap((point) => latencies.map(({ key }) => point[key])).filter(Boolean);
  plot(byId("hit-rate"), points, [{ key: "rate", name: "answered from views" }],
    linearAxis([0, 0.25, 0.5, 0.75, 1], percent));
  plot(byId("latency"), points, latencies, logAxis(times, 1e-4, 1e-2, time));
  byId("traffic").textContent = `${count(Math.round(points.at(-1)?.pace ?? 0))} queries/s`;
}

function drawTotals(stats) {
  const queries = stats.hits + stats.misses + stats.passes;
  const rate = queries ? percent(stats.hits / queries) : "–";
  const chiefly = (reasons) => {
    const [reason, times] = Object.entries(reasons).sort((a, b) => b[1] - a[1])[0];
    return times ? `${count(times)} ${reason}` : "";
  };
  byId("totals").replaceChildren(...[
    ["Hit rate", rate, `in ${time(stats.uptime_seconds)}`],
    ["Hits", count(stats.hits), stats.stale_hits ? `${count(stats.stale_hits)} stale` : ""],
    ["Misses", count(stats.misses), chiefly(stats.miss_reasons)],
    ["Passes", count(stats.passes), chiefly(stats.pass_reasons)],
    ["Views", count(stats.views), stats.builds.length ? "building" : ""],
    ["Stored", size(stats.store_bytes), `of ${size(stats.budget_bytes)}`],
  ].map(([name, value, remark]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, html("b", {}, value), aside(remark)))));
}

export async function updateTraffic() {
  const signal = AbortSignal.timeout(PATIENCE_MILLISECONDS);
  const stats = await report("v1/stats", { signal });
  const text = await (await request("metrics", { signal })).text();
  const reading = { ...readHistograms(text), at: performance.now() / 1000 };

  // Counters that went back are those of a new server.
  if (last && [...reading.buckets].every(([bound, total]) => total >= last.buckets.get(bound)))
    points = [...points, pointBetween(last, reading)].filter(({ at }) => reading.at - at <= WINDOW);
  else
    points = [];
  last = reading;
  drawTotals(stats);
  drawPlots();
}
