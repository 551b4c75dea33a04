// How strongly a sensor shakes: the latest window's levels, their trends, and the limits on them.

import { list, sensorPath } from "../core/api.js";
import { h } from "../core/dom.js";
import { figure, hertz, moment } from "../core/format.js";
import { Kept, RANGES } from "../core/readings.js";
import { badge } from "../core/words.js";
import { colour } from "./chart.js";
import { choices, picker, table } from "./common.js";
import { captioned, key } from "./plots.js";
import { timeAxis } from "./time-axis.js";

const RECENT_WINDOWS = 300;
const GAP_MS = 5000;
const MOST_ROWS = 12;

const QUANTITIES = {
  acceleration_rms: "RMS acceleration",
  acceleration_peak: "Peak acceleration",
  velocity_rms_mm_s: "RMS velocity",
  velocity_peak_mm_s: "Peak velocity",
};
const STEPS = {
  within: { word: "Within", sign: "✓", tone: "good" },
  warning: { word: "Warning", sign: "◆", tone: "warn" },
  alarm: { word: "Alarm", sign: "▲", tone: "bad" },
};

const shown = (value, format = figure) => (value === null ? "–" : format(value));
const inOrder = (points) => points.sort((a, b) => Date.parse(a.start) - Date.parse(b.start));

/** Windows and roll-ups as points of one shape. A roll-up has its strongest channel's figures. */
const pointsOf = (windows, channel) =>
  inOrder(
    windows.map(({ timestamp, channels, limits, machine }) => ({
      start: timestamp,
      limits,
      ...channels[channel],
      ...machine,
    })),
  );

/** `lines` are [name, pick, colour, dash]. */
export function trendFigure(trend, lines, yaxis = {}) {
  const { x, each, layout } = timeAxis(trend);
  const data = lines.map(([name, pick, tone = "accent", dash = "solid"]) => ({
    name,
    x,
    y: each(pick),
    mode: dash === "solid" && x.length < 60 ? "lines+markers" : "lines",
    marker: { size: 4 },
    line: { color: colour(tone), width: 1.5, dash },
    hovertemplate: "%{y:.3g}",
  }));
  return { data, layout: { ...layout, yaxis: { rangemode: "tozero", ...yaxis } } };
}

function levelCharts(charts, trend, latest) {
  const has = (name) => trend.points.some((point) => (point[name] ?? null) !== null);
  const chart = (name, title, legend, lines, note) =>
    has(name) &&
    captioned(
      name,
      [h("h3", title), legend && key(...legend)],
      [
        charts.place(name, `${QUANTITIES[name] ?? title} over time.`, () => trendFigure(trend, lines)),
        note && h("small", note),
      ],
    );
  // A roll-up keeps no limits, so the present ones are drawn, unless they go with the frequency.
  const limitsOf = (point) => point.limits ?? latest.limits.filter((limit) => !limit.frequency_hz);
  const level = (name) => {
    const step = (which) => (point) => {
      const steps = limitsOf(point).filter((l) => l.quantity === name && l[which]);
      return steps.length ? Math.min(...steps.map((limit) => limit[which])) : null;
    };
    const limited = latest.limits.some((limit) => limit.quantity === name);
    const lines = [[QUANTITIES[name], (point) => point[name]]];
    if (limited) lines.push(["Warning", step("warning"), "warn", "dot"], ["Alarm", step("alarm"), "bad", "dash"]);
    const onVelocity = name.endsWith("mm_s");
    const units = onVelocity ? "mm/s" : latest.acceleration_units;
    const title = [QUANTITIES[name], units && [", ", h("bdi", units)]];
    return chart(name, title, limited && [["warning", "Warning"], ["limit", "Alarm"]], lines, onVelocity && latest.caveat);
  };
  const plain = (name, title) => chart(name, title, null, [[title, (point) => point[name]]]);
  return h(
    "div.charts",
    ["velocity_peak_mm_s", "velocity_rms_mm_s", "acceleration_peak", "acceleration_rms"].map(level),
    plain("crest_factor", "Crest factor"),
    plain("dominant_frequency_hz", "Dominant frequency, Hz"),
    plain("limit_share", "Level over its limit"),
  );
}

function latestLevels({ channels, faults, acceleration_units: units }, chosen) {
  const faultOf = (index) =>
    faults.find((fault) => !fault.channels.length || fault.channels.includes(index))?.kind;
  const rows = [...channels.entries()]
    .filter(([index]) => index < MOST_ROWS || index === chosen)
    .map(([index, levels]) => ({
      key: index,
      cells: [
        [`Channel ${index + 1} `, faultOf(index) && h("span.tag", faultOf(index).replace("_", " "))],
        ...Object.keys(QUANTITIES).map((name) => shown(levels[name])),
        shown(levels.crest_factor),
        shown(levels.dominant_frequency_hz, hertz),
      ],
    }));
  const own = units ? `, ${units}` : "";
  const columns = ["Latest window", `RMS${own}`, `Peak${own}`, "RMS, mm/s", "Peak, mm/s"];
  return table("Latest levels", [...columns, "Crest factor", "Dominant"], rows);
}

function latestLimits({ limits }) {
  const rows = limits.map((limit, line) => ({
    key: line,
    cells: [
      [QUANTITIES[limit.quantity], h("small", ` ${limit.source}`)],
      `${figure(limit.value)}${limit.frequency_hz ? ` at ${hertz(limit.frequency_hz)}` : ""}`,
      shown(limit.warning),
      shown(limit.alarm),
      [badge(STEPS[limit.step]), limit.zone && ` Zone ${limit.zone}`],
    ],
  }));
  return rows.length > 0 && table("Limits", ["Limit", "Highest", "Warning", "Alarm", "State"], rows);
}

/** `load` keeps a sensor's levels fresh, `trend` gives their points, and `place` their section. */
export function levels(id) {
  const path = `${sensorPath(id)}/levels`;
  const [windows, history] = [new Kept(), new Kept()];

  /** The latest windows, newest first. Only those that are not `held` yet are fetched. */
  async function recent(held, processed, until) {
    const fresh = Math.min(processed - (held?.[0]?.sequence ?? 0), RECENT_WINDOWS);
    const wanted = held && fresh > 0 && !until ? fresh : RECENT_WINDOWS;
    const { items } = await list(path, { order: "newest", until }, wanted);
    if (wanted < RECENT_WINDOWS && items[0]?.sequence > processed) return recent(null, processed);
    const earlier = (held ?? []).filter((old) => fresh > 0 && old.sequence < items.at(-1)?.sequence);
    return [...items, ...earlier].slice(0, RECENT_WINDOWS);
  }

  async function rolledUp({ tier, days }) {
    if (!tier || !windows.value.length) return null;
    const latest = Math.max(...windows.value.map((window) => Date.parse(window.timestamp)));
    const since = days && Math.max(0, latest / 1000 - days * 86_400);
    return (await list(`${path}/history`, { tier, since }, Infinity)).items;
  }

  /** With `until`, the windows end there and not at the latest. */
  async function load({ windows_processed: processed }, range = "", until = null) {
    await windows.update(until, processed, 0, (held) => recent(held, processed, until));
    const question = `${range} ${windows.value.length > 0}`;
    await history.update(question, processed, GAP_MS, () => rolledUp(RANGES[range]));
  }

  const trend = (range, channel, alarms) => ({
    range,
    rolledUp: Boolean(history.value),
    points: history.value ?? pointsOf(windows.value ?? [], channel),
    onsets: alarms.filter((alarm) => alarm.category !== "sensor").map((alarm) => alarm.onset),
  });

  /** `view` is { range, channel, alarms }, and for a sensor's page `setRange` and `setChannel`. */
  function place(charts, { range, channel, alarms, setRange, setChannel }) {
    const latest = windows.value?.[0];
    if (!latest) return null;
    const drawn = trend(range, channel, alarms);
    const spans = Object.entries(RANGES).map(([name, { word }]) => [name, word]);
    const channels = latest.channels.map((_, index) => [index, index + 1]);
    const choosable = setChannel && channels.length > 1 && !drawn.rolledUp;
    return h(
      "section.card.stack",
      { key: "levels" },
      h(
        "div.spread",
        h("h2", setRange ? "Levels " : `Levels of channel ${channel + 1} `, h("small", `to ${moment(latest.timestamp)}`)),
        choosable && picker("Channel charted", channels, channel, (value) => setChannel(Number(value))),
        setRange && choices("Span of the levels", spans, range, setRange),
      ),
      setRange && [latestLevels(latest, channel), latestLimits(latest)],
      latest.caveat && h(latest.band_hz ? "p.note.warn" : "p.muted", latest.caveat.replaceAll("`", "")),
      drawn.rolledUp && h("p.muted", `The highest of each ${RANGES[range].tier}, on any channel.`),
      drawn.points.length > 0 && levelCharts(charts, drawn, latest),
    );
  }

  return { load, trend, place, latest: () => windows.value?.[0] };
}
