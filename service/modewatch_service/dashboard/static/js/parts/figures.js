// The sensor page's charts, as plotly figures. Lines differ in dash or marker, not only in colour.

import { colour } from "./chart.js";
import { timeAxis } from "./time-axis.js";

const spread = (value) => ({ low: value, mean: value, high: value });

/** A checked window in the shape of a rolled-up bucket, so that one set of charts draws both. */
export function asBucket(result) {
  return {
    start: result.timestamp,
    reference_version: result.reference_version,
    statistic: spread(result.statistic),
    threshold: result.threshold,
    evidence: result.evidence,
    conditions: Object.fromEntries(
      Object.entries(result.conditions)
        .filter(([name]) => !Object.hasOwn(result.condition_faults, name))
        .map(([name, value]) => [name, spread(value)]),
    ),
    modes: result.modes.map((mode) => ({
      ...mode,
      found: mode.found && !mode.vanished,
      measured_hz: spread(mode.measured_hz),
    })),
  };
}

/** The mode in an older reference that is the same as `mode`, since their numbers may differ. */
function sameMode(point, mode, reference) {
  const index = reference.modes.indexOf(mode);
  if (point.reference_version === reference.version) return point.modes[index];
  const distance = (a, b) => Math.abs(Math.log(a.frequency_hz / b.frequency_hz));
  const nearest = (target, modes) =>
    modes.reduce((a, b) => (distance(b, target) < distance(a, target) ? b : a));
  const found = nearest(mode, point.modes);
  return distance(found, mode) < 0.25 && nearest(found, reference.modes) === mode ? found : null;
}

/** That mode, with `found` for a roll-up too. */
function counterpart(point, mode, reference) {
  const same = sameMode(point, mode, reference);
  return same && { found: same.missed < point.windows, ...same };
}

/** A band, as one outline for each run of points without a break. */
function filled(x, lows, highs, fillcolor) {
  const runs = [[]];
  lows.forEach((low, point) => (low === null ? runs.push([]) : runs.at(-1).push(point)));
  const outline = (lower, upper) =>
    runs.flatMap((run) => [
      ...run.map((point) => lower[point]),
      ...run.map((point) => upper[point]).reverse(),
      null,
    ]);
  const shape = { x: outline(x, x), y: outline(lows, highs), fill: "toself", fillcolor };
  return [{ ...shape, name: "Band", mode: "lines", line: { width: 0 }, hoverinfo: "skip" }];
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

const seen = (mode) => (mode?.found ? mode.measured_hz : null);
export const condition = ({ conditions }, name) =>
  Object.hasOwn(conditions, name) ? conditions[name] : null;

export function modeFigure(trend, mode, reference) {
  const { x, layout, each: eachPoint } = timeAxis(trend);
  const modes = eachPoint((point) => counterpart(point, mode, reference));
  const each = (pick) => modes.map((found) => (found && pick(found)) ?? null);
  const flagged = {
    x,
    y: each((found) => (found.changed ? seen(found)?.mean : null)),
    mode: "markers",
    marker: { symbol: "diamond", size: 7, color: colour("bad") },
    hoverinfo: "skip",
  };
  const [lows, highs] = [0, 1].map((edge) => each((found) => found.band_hz[edge]));
  const data = [
    ...filled(x, lows, highs, colour("band")),
    limit(x, each((found) => found.frequency_hz), "Expected, Hz", ".5r", "good"),
    ...measured(x, each(seen), "Measured, Hz", ".5r"),
    flagged,
  ];
  const range = extent(modes.filter(Boolean));
  return { data, layout: { ...layout, yaxis: { nticks: 6, range } } };
}

/** Room for the lines and the usual band. In new conditions the band is too wide to fit. */
function extent(modes) {
  if (!modes.length) return null;
  const widths = modes.map(({ band_hz: [low, high] }) => high - low).sort((a, b) => a - b);
  const usual = widths[widths.length >> 1];
  const ends = (mode, part, side) => [
    mode.frequency_hz + side * 0.7 * usual,
    (seen(mode)?.[part] ?? mode.frequency_hz) + side * 0.2 * usual,
  ];
  return [
    Math.min(...modes.flatMap((mode) => ends(mode, "low", -1))),
    Math.max(...modes.flatMap((mode) => ends(mode, "high", 1))),
  ];
}

export function statisticFigure(trend) {
  const { x, layout, each } = timeAxis(trend);
  const data = [
    ...measured(x, each((point) => point.statistic), "Statistic", ".3r"),
    limit(x, each((point) => point.threshold), "Threshold", ".3r"),
  ];
  return { data, layout: { ...layout, yaxis: { type: "log", dtick: 1, exponentformat: "none" } } };
}

export function evidenceFigure(trend) {
  const { x, layout, each } = timeAxis(trend);
  const data = [
    ...measured(x, each((point) => spread(point.evidence)), "Evidence", ".0%"),
    limit(x, x.map(() => 1), "Alarm line", ".0%"),
  ];
  return { data, layout: { ...layout, yaxis: { rangemode: "tozero", tickformat: ".0%" } } };
}

export function conditionFigure(trend, name) {
  const { x, layout, each } = timeAxis(trend);
  const label = name === "temperature" ? "°C" : "Value";
  return { data: measured(x, each((point) => condition(point, name)), label, ".3~r"), layout };
}

/** A mode's frequency against a condition: a point for each window, hour or day. */
export function dependenceFigure(trend, mode, reference, name) {
  const pairs = trend.points
    .map((point) => [condition(point, name), counterpart(point, mode, reference)])
    .filter(([value, found]) => value && seen(found));
  const dots = (label, pick, marker) => ({
    x: pairs.map(([value]) => value.mean),
    y: pairs.map(([, found]) => pick(found)),
    name: label,
    mode: "markers",
    marker,
    yhoverformat: ".5r",
  });
  const ring = { symbol: "circle-open", size: 7, color: colour("good") };
  const data = [
    dots("Expected, Hz", (found) => found.frequency_hz, ring),
    dots("Measured, Hz", (found) => found.measured_hz.mean, { size: 4, color: colour("accent") }),
  ];
  const axes = { xaxis: { type: "linear" }, yaxis: { nticks: 6 } };
  return { data, layout: { ...axes, hovermode: "closest", uirevision: trend.range } };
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
