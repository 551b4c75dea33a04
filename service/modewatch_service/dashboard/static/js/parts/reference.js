// The reference: which peaks are watched, the evidence for that choice, and changing it.

import { put, sensorPath } from "../core/api.js";
import { button, h } from "../core/dom.js";
import { figure, fullTime, hertz, percent, plural, sentence } from "../core/format.js";
import { channelName, modeName } from "../core/words.js";
import { colour } from "./chart.js";
import { section, table } from "./common.js";
import { ask } from "./dialog.js";

const STRONG = 0.05;
const ALIKE = 0.9;

const share = (value) => (value === null ? "" : value < 0.005 ? "<1%" : `${Math.round(100 * value)}%`);

/** Ask whether to add a peak to the watched modes, or to drop it from them. */
function toggle(app, sensor, reference, peak) {
  const others = reference.modes.filter((mode) => mode !== peak);
  const adding = others.length === reference.modes.length;
  const modes_hz = (adding ? [...others, peak] : others).map((mode) => mode.frequency_hz);
  ask(app, {
    title: `${adding ? "Watch" : "Stop watching"} ${hertz(peak.frequency_hz)}`,
    subject: sensor.name || sensor.id,
    explanation: adding
      ? `It was left out as ${peak.reason}. Its limits come from the same baseline.`
      : "A change of this mode will raise no alarm. You can watch it again later.",
    confirm: adding ? "Watch" : "Drop",
    done: adding ? "The mode is watched." : "The mode is dropped.",
    submit: (form) => put(`${sensorPath(sensor.id)}/reference/modes`, { ...form, modes_hz }),
  });
}

function singularValuesFigure({ frequencies_hz: x, values }, reference, choose) {
  const heightAt = ({ frequency_hz: f }) => {
    const next = Math.max(x.findIndex((place) => place >= f), 1);
    return Math.max(values[0][next - 1], values[0][next]);
  };
  const markers = (peaks, marker, tip) => ({
    x: peaks.map((peak) => peak.frequency_hz),
    y: peaks.map(heightAt),
    mode: "markers",
    marker,
    cliponaxis: false,
    hovertemplate: `%{x:.4r} Hz, ${tip}<extra></extra>`,
  });
  const groups = [
    reference.rejected.filter((peak) => !peak.watchable),
    reference.rejected.filter((peak) => peak.watchable),
    reference.modes,
  ];
  const data = [
    markers(groups[0], { symbol: "x-thin-open", size: 7, color: colour("muted") }, "not watched"),
    markers(groups[1], { symbol: "circle-open", size: 11, color: colour("bad") }, "can be watched"),
    {
      ...markers(groups[2], { size: 12, color: colour("good") }, "watched"),
      mode: "markers+text",
      text: reference.modes.map((_, index) => String(index + 1)),
      textposition: "top center",
    },
    ...values.map((y, rank) => ({
      x,
      y,
      mode: "lines",
      hoverinfo: "skip",
      zorder: -1,
      opacity: rank ? 0.5 / rank : 1,
      line: { color: colour("accent"), width: rank ? 1 : 1.5 },
    })),
  ];
  const strong = reference.rejected.filter((peak) => peak.power_share >= STRONG);
  const highest = Math.max(...[...reference.modes, ...strong].map((peak) => peak.frequency_hz));
  const end = Math.min(1.4 * highest, x.at(-1));
  const shown = values.flatMap((y) => y.filter((_, point) => x[point] <= end));
  const decades = shown.map(Math.log10).sort((a, b) => a - b);
  const layout = {
    hovermode: "closest",
    xaxis: { range: [0, end], ticksuffix: " Hz" },
    yaxis: {
      type: "log",
      exponentformat: "e",
      dtick: 1,
      range: [decades[decades.length >> 6] - 0.3, decades.at(-1) + 0.6],
    },
  };
  return { data, layout, onclick: (point) => choose(groups[point.curveNumber][point.pointNumber]) };
}

function singularValues(charts, drawn, reference, choose, mayChoose) {
  const description =
    `The baseline's singular values, with ${plural(reference.modes.length, "mode")} watched ` +
    `and ${plural(reference.rejected.length, "peak")} not.`;
  return h(
    "figure.tall",
    { key: "singular-values" },
    h("figcaption", h("h3", "Singular values of the baseline")),
    charts.place("singular-values", description, () => singularValuesFigure(drawn, reference, choose)),
    h(
      "small",
      "Filled dots are watched, rings can be, and crosses fit no resonance. ",
      mayChoose && "Click a dot or a ring to drop or add it. ",
      "Where the second line rises with the first, two modes share the peak.",
    ),
  );
}

function shapeFigure({ shape }) {
  const x = shape.map((_, index) => index + 1);
  const bars = { type: "bar", x, y: shape, marker: { color: colour("accent") } };
  return {
    data: [{ ...bars, hovertemplate: "Channel %{x}: %{y:.2f}<extra></extra>" }],
    layout: {
      hovermode: "closest",
      bargap: 0.5,
      xaxis: { dtick: Math.ceil(x.length / 8), tick0: 1 },
      yaxis: { range: [-1.1, 1.1], dtick: 1 },
    },
  };
}

function shapes(charts, sensor, { modes, mac }) {
  const chart = (mode, index) => {
    const name = `${modeName(index)} · ${hertz(mode.frequency_hz)}`;
    const description = `Shape of ${name}: ${mode.shape.map((v) => v.toFixed(2)).join(", ")}.`;
    const plot = charts.place(`shape-${index}`, description, () => shapeFigure(mode));
    return h("figure", { key: index }, h("figcaption", name), plot);
  };
  const cell = (row) => (value, column) =>
    h(row !== column && value >= ALIKE ? "strong" : "span", value.toFixed(2));
  const rows = mac.map((values, row) => ({
    key: row,
    cells: [modeName(row), ...values.map(cell(row))],
  }));
  const named = sensor.channel_names?.map((_, index) => channelName(index, sensor));
  return h(
    "details",
    { key: "shapes" },
    h("summary", "Shapes, and how alike they are"),
    h("div.charts.shapes", modes.map(chart)),
    named && h("p", h("small", "Channels: ", h("bdi", named.join(", ")))),
    h("div.matrix", table("MAC of each pair of modes", ["MAC", ...modes.map((_, i) => i + 1)], rows)),
    h("small", "A modal assurance criterion near 1 means that these channels see one shape in both."),
  );
}

export function referenceDetails(app, charts, { sensor, reference, singular }, ...actions) {
  const mayChoose = app.session.role === "operator";
  const canToggle = (peak) => mayChoose && (peak.watchable ?? reference.modes.length > 1);
  const choose = (peak) => canToggle(peak) && toggle(app, sensor, reference, peak);
  const toggleButton = (word, peak) =>
    canToggle(peak) &&
    button(word, () => choose(peak), { "aria-label": `${word} ${hertz(peak.frequency_hz)}` });
  const choice = mayChoose ? ["Choice"] : [];

  const watched = reference.modes.map((mode, index) => ({
    key: index,
    cells: [
      modeName(index),
      [hertz(mode.frequency_hz), h("span.muted", ` ±${figure(mode.frequency_std_hz, 2)}`)],
      percent(mode.damping_ratio),
      share(mode.power_share),
      percent(mode.detectable_shift),
      ...choice.map(() => toggleButton("Drop", mode)),
    ],
  }));
  const columns = ["Mode", "Frequency", "Damping", "Power", "Shift seen in one window", ...choice];
  const rejected = reference.rejected.map((peak) => ({
    key: peak.frequency_hz,
    cells: [
      hertz(peak.frequency_hz),
      share(peak.power_share),
      sentence(peak.reason),
      ...choice.map(() => toggleButton("Watch", peak)),
    ],
  }));
  const range = reference.temperature_range?.map((degrees) => degrees.toFixed(1));
  return section(
    "Reference",
    reference.warnings.map((text) => h("p.note.warn", "Note: ", sentence(text))),
    h(
      "p.muted",
      `Version ${reference.version} of ${fullTime(reference.created_at)}, from `,
      plural(reference.baseline_windows, "window"),
      range ? ` between ${range[0]} and ${range[1]} °C.` : ".",
    ),
    singular && singularValues(charts, singular, reference, choose, mayChoose),
    table("Modes of the reference", columns, watched),
    rejected.length > 0 &&
      h(
        "details",
        { key: "rejected" },
        h("summary", `${plural(rejected.length, "peak")} left out`),
        table("Peaks that are not watched", ["Peak", "Power", "Why", ...choice], rejected),
      ),
    reference.channels > 1 && shapes(charts, sensor, reference),
    h("div.actions", actions),
  );
}
