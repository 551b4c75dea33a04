// What the sensor showed around an alarm: its modes, or for a fault of its own, its windows.

import { find, list, sensorPath, serverNow } from "../core/api.js";
import { h } from "../core/dom.js";
import { isFault, isModal } from "../core/words.js";
import { colour, wallClock } from "./chart.js";
import { section } from "./common.js";
import { asBucket } from "./figures.js";
import { modeCharts } from "./plots.js";
import { timeAxis } from "./time-axis.js";

const MOST_WINDOWS = 500;
const GAP_MS = 10_000;
const DAY_S = 86_400;

const seconds = (time) => Date.parse(time) / 1000;
const inOrder = (points) => points.sort((a, b) => seconds(a.start) - seconds(b.start));

/** Single windows where they reach back before the onset, and roll-ups where they do not. */
async function pointsAround(alarm) {
  const path = sensorPath(alarm.sensor);
  const onset = seconds(alarm.onset);
  const end = seconds(alarm.cleared_at ?? new Date(serverNow()).toJSON());
  const until = alarm.active ? null : end + (end - onset) / 2;
  const query = { order: "newest", until, status: isFault(alarm) ? "all" : "checked" };
  const { items } = await list(`${path}/results`, query, MOST_WINDOWS);
  if (isFault(alarm)) {
    // A baseline's windows have levels, but are not among the results.
    const measured = await list(`${path}/levels`, { order: "newest", until }, MOST_WINDOWS);
    const windows = new Map([...measured.items, ...items].map((each) => [each.sequence, each]));
    return { points: inOrder([...windows.values()].map((w) => ({ ...w, start: w.timestamp }))) };
  }
  const single = { points: inOrder(items.map(asBucket)) };
  if (single.points.filter((point) => seconds(point.start) < onset).length >= 10) return single;
  const since = Math.max(0, onset - Math.max(end - onset, 7 * DAY_S));
  for (const tier of end - since < 31 * DAY_S ? ["hour", "day"] : ["day"]) {
    const { items: points } = await list(`${path}/history`, { tier, since, until }, Infinity);
    if (points.length >= 10 && seconds(points[0].start) < onset) return { points, rolledUp: true };
  }
  return single;
}

function windowsFigure(trend, alarm) {
  const row = (name, tone, symbol, belongs) => {
    const x = trend.points.filter(belongs).map((point) => wallClock(point.start));
    const marker = { color: colour(tone), symbol, size: 7 };
    return { x, y: x.map(() => name), name, mode: "markers", marker, hoverinfo: "x" };
  };
  const isSound = ({ status }) => status !== "faulty" && status !== "failed";
  const data = [row("Sound", "accent", "circle", isSound), row("Faulty", "bad", "diamond", (p) => !isSound(p))];
  // A silence is the empty stretch after the last window.
  const ends = [trend.points[0], { start: alarm.raised_at }, trend.points.at(-1)];
  const rows = { type: "category", categoryarray: ["Faulty", "Sound"], range: [-0.6, 1.6] };
  const { layout } = timeAxis({ ...trend, points: inOrder(ends).map(({ start }) => ({ start })) }, false);
  return { data, layout: { ...layout, yaxis: rows } };
}

/** `load(alarm)` keeps it fresh, and `place(charts, alarm)` gives its section. */
export function alarmChart() {
  let trend = null;
  let reference = null;
  let loadedAt = -Infinity;

  async function load(alarm) {
    if (performance.now() - loadedAt < GAP_MS) return;
    if (isModal(alarm)) {
      const version = alarm.reference_version;
      reference ??= version && (await find(`${sensorPath(alarm.sensor)}/reference`, { version }));
    }
    if (reference || isFault(alarm)) {
      trend = { ...(await pointsAround(alarm)), onsets: [alarm.onset], range: "alarm" };
    }
    loadedAt = performance.now();
  }

  function place(charts, alarm) {
    if (!trend?.points.length) return null;
    if (reference) return section("Modes around the alarm", modeCharts(charts, trend, reference, alarm.modes));
    const description = "When windows came, and which of them were faulty.";
    const chart = charts.place("windows", description, () => windowsFigure(trend, alarm));
    return section("Windows around the alarm", chart, h("small", description));
  }

  return { load, place };
}
