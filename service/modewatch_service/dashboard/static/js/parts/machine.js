// A machine: how it runs, how its spectrum stands against the usual, and its operating states.

import { find, sensorPath } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, figure, hertz } from "../core/format.js";
import { Kept } from "../core/readings.js";
import { colour } from "./chart.js";
import { section, table } from "./common.js";
import { trendFigure } from "./levels.js";
import { captioned, key } from "./plots.js";

const GAP_MS = 5000;
const ACTIVITIES = {
  learning: "Its spectrum is being learnt.",
  running: "It is running in a known state.",
  unfamiliar: "It runs at a speed or a load that is new. Until that is learnt, only a gross fault shows.",
  stopped: "It is stopped, so nothing can be said of its condition.",
};

function curvesFigure({ frequencies_hz: x, latest, usual }, xaxis, marks = []) {
  const line = (name, y, tone, dash) => ({
    name,
    x,
    y,
    mode: "lines",
    line: { color: colour(tone), width: 1.5, dash },
    hovertemplate: "%{y:.1f} dB",
  });
  const dotted = { color: colour("muted"), width: 1, dash: "dot" };
  const label = ({ fault, frequency_hz: at }) => ({
    text: fault, x: at, y: 1, yref: "paper", textangle: -90, xanchor: "right", yanchor: "top", showarrow: false,
  });
  return {
    data: [usual && line("Usual", usual, "good", "dash"), line("Latest", latest, "accent")].filter(Boolean),
    layout: {
      xaxis: { ticksuffix: " Hz", hoverformat: ".4~r", ...xaxis },
      shapes: marks.map(({ frequency_hz: at }) => ({ type: "line", x0: at, x1: at, yref: "paper", y0: 0, y1: 1, line: dotted })),
      annotations: marks.map(label),
      uirevision: "kept",
    },
  };
}

function spectra(charts, { bands, envelope, fault_rates: rates, channel }) {
  const legend = () => key(["solid", "Latest window"], bands.usual && ["dashed", "Usual"]);
  const named = rates.map(({ fault, frequency_hz: at }) => `${fault} at ${hertz(at)}`).join(", ");
  // The rates and their first harmonics, where they are known, and else all there is.
  const top = Math.min(envelope.frequencies_hz.at(-1), rates.length ? 3.3 * Math.max(...rates.map((rate) => rate.frequency_hz)) : Infinity);
  return [
    captioned(
      "bands",
      [h("h3", `Third-octave bands of channel ${channel + 1}, dB`), legend()],
      charts.place("bands", "The latest window's bands against the usual ones.", () =>
        curvesFigure(bands, { type: "log", dtick: 1 }),
      ),
    ),
    envelope.latest.length > 0 &&
      captioned(
        "envelope",
        [h("h3", "Envelope spectrum, dB over its noise"), legend()],
        charts.place("envelope", `How often impacts repeat. ${named}`, () =>
          curvesFigure(envelope, { range: [0, top] }, rates),
        ),
      ),
  ];
}

function trends(charts, trend) {
  const chart = (name, title, lines) =>
    trend.points.some((point) => typeof point[name] === "number") &&
    captioned(
      `machine-${name}`,
      h("h3", title),
      charts.place(`machine-${name}`, `${title} over time.`, () => trendFigure(trend, lines)),
    );
  return [
    chart("rise_db", "Largest rise of a band, dB", [["Rise", (point) => point.rise_db]]),
    chart("evidence", "Evidence against the alarm line", [
      ["Evidence", (point) => point.evidence],
      ["Alarm line", () => 1, "bad", "dash"],
    ]),
  ];
}

function states({ states: known, state: nearest }) {
  const rows = known.map(({ number, windows, speed, rpm, rms }) => ({
    key: number,
    cells: [
      [`State ${number} `, number === nearest && h("span.tag", "nearest now")],
      rpm ? `${count(Math.round(rpm))} rpm` : speed ? `${Math.round(speed * 100)}%` : "Not known",
      figure(rms),
      count(windows),
    ],
  }));
  const columns = ["Operating state", "Speed", "RMS", "Windows learnt"];
  return rows.length > 0 && table("Operating states", columns, rows);
}

/** `load` keeps it fresh, and `place` gives its section, with the levels' trend and latest item. */
export function machine(id) {
  const kept = new Kept();

  async function load({ kind, windows_processed: processed, state }, channel) {
    const fetchIt = () => kind === "machine" && find(`${sensorPath(id)}/machine`, { channel });
    await kept.update(`${kind} ${channel} ${state}`, processed, GAP_MS, fetchIt);
  }

  const place = (charts, trend, latest, actions = []) =>
    kept.value?.bands &&
    section(
      "Machine",
      latest?.machine && h("p", ACTIVITIES[latest.machine.activity]),
      h("div.charts", spectra(charts, kept.value)),
      h("div.charts", trends(charts, trend)),
      states(kept.value),
      actions.some(Boolean) && h("div.actions", actions),
    );

  return { load, place };
}
