// The sensor page's charts, as plotly figures. Lines differ in dash or marker, not only in colour.

import { colour, wallClock } from "./chart.js";

// By the step between ticks. Plotly puts what follows a line break only under the first of a run.
const TIME_LABELS = [
  { dtickrange: [null, 59_999], value: "%H:%M:%S\n%-d %b" },
  { dtickrange: [60_000, 86_399_999], value: "%H:%M\n%-d %b" },
  { dtickrange: [86_400_000, 27 * 86_400_000], value: "%-d %b\n%Y" },
  { dtickrange: ["M1", null], value: "%b\n%Y" },
];

const spread = (value) => ({ low: value, mean: value, high: value });

/** A checked window in the shape of a rolled-up bucket, so that one set of charts draws both. */
export function asBucket(result) {
  return {
    start: result.timestamp,
    reference_version: result.reference_version,
    statistic: spread(result.statistic),
    threshold: result.threshold,
    evidence: result.evidence,
    temperature: result.temperature === null ? null : spread(result.temperature),
    modes: result.modes.map((mode) => ({
      ...mode,
      measured_hz: mode.vanished ? null : spread(mode.measured_hz),
    })),
  };
}

/** The mode in an older reference that is the same as `mode`, since their numbers may differ. */
function counterpart(point, mode, reference) {
  const index = reference.modes.indexOf(mode);
  if (point.reference_version === reference.version) return point.modes[index];
  const distance = (a, b) => Math.abs(Math.log(a.frequency_hz / b.frequency_hz));
  const nearest = (target, modes) =>
    modes.reduce((a, b) => (distance(b, target) < distance(a, target) ? b : a));
  const found = nearest(mode, point.modes);
  return distance(found, mode) < 0.25 && nearest(found, reference.modes) === mode ? found : null;
}

function filled(x, lows, highs, fillcolor) {
  const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip", connectgaps: true };
  return [
    { ...edge, y: lows },
    { ...edge, y: highs, fill: "tonexty", fillcolor },
  ];
}

/** The mean of each spread as a line, over the range from lowest to highest. */
function measured(x, spreads, name, format) {
  const [lows, y, highs] = ["low", "mean", "high"].map((part) =>
    spreads.map((values) => values?.[part] ?? null),
  );
  const rolledUp = lows.some((low, point) => low !== highs[point]);
  return [
    ...(rolledUp ? filled(x, lows, highs, colour("range")) : []),
    {
      x,
      y,
      name,
      mode: x.length > 120 ? "lines" : "lines+markers",
      line: { color: colour("accent"), width: 1.5 },
      marker: { size: 4 },
      yhoverformat: format,
    },
  ];
}

const limit = (x, y, name, format, tone = "bad") => ({
  x,
  y,
  name,
  mode: "lines",
  line: { color: colour(tone), width: 1.25, dash: "dash" },
  yhoverformat: format,
});

/** The layout of a chart over time. A zoom lasts through updates, until the `range` changes. */
export function overTime({ points, onsets, range }, yaxis) {
  const [first, last] = [points[0], points.at(-1)].map((point) => Date.parse(point.start));
  const marks = onsets.filter((onset) => Date.parse(onset) >= first).map(wallClock);
  const line = { color: colour("text"), width: 1, dash: "dot" };
  const label = { text: "onset", yref: "paper", y: 1, yanchor: "bottom" };
  // One range for all charts, so that a moment is at the same place in each.
  const margin = Math.max((last - first) * 0.03, 30_000);
  const ends = [first - margin, last + margin].map(wallClock);
  return {
    uirevision: range,
    xaxis: {
      type: "date",
      range: ends,
      nticks: 6,
      tickangle: 0,
      tickformatstops: TIME_LABELS,
      hoverformat: "%-d %b %Y, %H:%M",
    },
    yaxis,
    shapes: marks.map((x) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line })),
    annotations: marks.map((x) => ({ ...label, x, showarrow: false })),
  };
}

const times = (points) => points.map((point) => wallClock(point.start));

export function modeFigure(trend, mode, reference) {
  const x = times(trend.points);
  const modes = trend.points.map((point) => counterpart(point, mode, reference));
  const each = (pick) => modes.map((found) => (found ? pick(found) : null));
  const flagged = {
    x,
    y: each((found) => (found.changed ? (found.measured_hz?.mean ?? null) : null)),
    mode: "markers",
    marker: { symbol: "diamond", size: 7, color: colour("bad") },
    hoverinfo: "skip",
  };
  const [lows, highs] = [0, 1].map((edge) => each((found) => found.band_hz[edge]));
  const data = [
    ...filled(x, lows, highs, colour("band")),
    limit(x, each((found) => found.frequency_hz), "Reference, Hz", ".5r", "good"),
    ...measured(x, each((found) => found.measured_hz), "Measured, Hz", ".5r"),
    flagged,
  ];
  return { data, layout: overTime(trend, { nticks: 6 }) };
}

export function statisticFigure(trend) {
  const x = times(trend.points);
  const data = [
    ...measured(x, trend.points.map((point) => point.statistic), "Statistic", ".3r"),
    limit(x, trend.points.map((point) => point.threshold), "Threshold", ".3r"),
  ];
  return { data, layout: overTime(trend, { type: "log", dtick: 1, exponentformat: "none" }) };
}

export function evidenceFigure(trend) {
  const x = times(trend.points);
  const data = [
    ...measured(x, trend.points.map((point) => spread(point.evidence)), "Evidence", ".0%"),
    limit(x, x.map(() => 1), "Alarm line", ".0%"),
  ];
  return { data, layout: overTime(trend, { rangemode: "tozero", tickformat: ".0%" }) };
}

export function temperatureFigure(trend) {
  const spreads = trend.points.map((point) => point.temperature);
  return { data: measured(times(trend.points), spreads, "°C", ".1f"), layout: overTime(trend, {}) };
}

export function spectrumFigure(spectra, reference) {
  const curves = (spectrum, name, color, dash) => {
    if (!spectrum) return [];
    const { welch, arma } = spectrum.channels[0];
    const common = { x: spectrum.frequencies_hz, mode: "lines", yhoverformat: ".2e" };
    return [
      { ...common, y: welch, name: `${name}, Welch`, opacity: 0.35, line: { color, width: 1, dash } },
      { ...common, y: arma ?? [], name: `${name}, ARMA`, line: { color, width: 2, dash } },
    ];
  };
  const data = [
    ...curves(spectra.reference, "Reference", colour("good"), "dash"),
    ...curves(spectra.latest, "Latest", colour("accent"), "solid"),
  ];
  const modes = reference?.modes.map((mode) => mode.frequency_hz) ?? [];
  const highest = Math.min(1.4 * (modes.at(-1) ?? Infinity), data[0].x.at(-1));
  // Plotly would fit the vertical axis to the whole spectrum, not to the part that is shown.
  const shown = data.flatMap(({ x, y }) => y.filter((value, bin) => value > 0 && x[bin] <= highest));
  const decades = shown.map(Math.log10).sort((a, b) => a - b);
  const line = { color: colour("edge"), width: 1, dash: "dot" };
  const number = { yref: "paper", y: 1, yanchor: "bottom", showarrow: false };
  const layout = {
    uirevision: spectra.reference?.channels[0].channel ?? "latest",
    margin: { l: 52, r: 12, t: 20, b: 36 },
    xaxis: { range: [0, highest], ticksuffix: " Hz", hoverformat: ".4r" },
    yaxis: {
      type: "log",
      // Plotly draws a raised exponent with an inline style, which the page's policy forbids.
      exponentformat: "e",
      dtick: 1,
      range: decades.length ? [decades[decades.length >> 6] - 0.3, decades.at(-1) + 0.3] : null,
    },
    shapes: modes.map((x) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line })),
    annotations: modes.map((x, index) => ({ ...number, x, text: String(index + 1) })),
  };
  return { data, layout };
}
