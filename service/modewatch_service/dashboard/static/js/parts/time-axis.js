// The horizontal axis that a sensor's charts share: where each point lies, where the lines break,
// and what is marked.

import { moment } from "../core/format.js";
import { colour, wallClock } from "./chart.js";

// By the step between ticks. Plotly puts what follows a line break only under the first of a run.
const TIME_LABELS = [
  { dtickrange: [null, 59_999], value: "%H:%M:%S\n%-d %b" },
  { dtickrange: [60_000, 86_399_999], value: "%H:%M\n%-d %b" },
  { dtickrange: [86_400_000, 27 * 86_400_000], value: "%-d %b\n%Y" },
  { dtickrange: ["M1", null], value: "%b\n%Y" },
];
const GAP_STEPS = 10;
const LEAST_FILLED = 0.2;
const LEAST_SPAN_MS = 60_000;
const MOST_LABELS = 6;

/**
 * `rows` are the trend's points with a null wherever a line must break, and `x` their places.
 *
 * Recordings that are sent in bulk, or years apart, would shrink to a few dots on an axis of time.
 * Their points are spaced evenly instead.
 */
export function timeAxis({ points, onsets, range }, mayBeEven = true) {
  const times = points.map((point) => Date.parse(point.start));
  const steps = times.slice(1).map((time, index) => time - times[index]);
  const longest = GAP_STEPS * [...steps].sort((a, b) => a - b)[steps.length >> 1];
  const span = times.at(-1) - times[0];
  const filled = steps.filter((step) => step <= longest).reduce((a, b) => a + b, 0);
  const bunched = span < LEAST_SPAN_MS || filled < LEAST_FILLED * span;
  const even = mayBeEven && bunched && steps.length > 1;
  const place = (index) => (even ? index : wallClock(times[index]));

  const [rows, x, marks] = [[], [], []];
  points.forEach((point, index) => {
    const renewed = index > 0 && point.reference_version !== points[index - 1].reference_version;
    if (renewed) marks.push({ x: place(index), text: "new reference", yanchor: "top" });
    if (renewed || steps[index - 1] > Math.max(longest, LEAST_SPAN_MS)) {
      rows.push(null);
      x.push(place(index));
    }
    rows.push(point);
    x.push(place(index));
  });
  for (const onset of onsets.map(Date.parse).filter((time) => time >= times[0])) {
    const before = times.findLastIndex((time) => time <= onset);
    marks.push({ x: even ? before : wallClock(onset), text: "onset", yanchor: "bottom" });
  }

  const line = { color: colour("text"), width: 1, dash: "dot" };
  const labelled = marks.length > MOST_LABELS ? marks.filter(({ text }) => text === "onset") : marks;
  const layout = {
    // A zoom lasts through updates, until the `range` changes.
    uirevision: `${range} ${even}`,
    xaxis: even ? byNumber(points) : byTime(times[0], times.at(-1)),
    shapes: marks.map(({ x }) => ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line })),
    annotations: labelled.map((mark) => ({ ...mark, yref: "paper", y: 1, showarrow: false })),
  };
  return { rows, x, layout, each: (pick) => rows.map((row) => (row && pick(row)) ?? null) };
}

/** One range for all charts, so that a moment is at the same place in each. */
function byTime(first, last) {
  const margin = Math.max((last - first) * 0.03, 30_000);
  return {
    type: "date",
    range: [first - margin, last + margin].map(wallClock),
    nticks: 5,
    tickangle: 0,
    tickformatstops: TIME_LABELS,
    hoverformat: "%-d %b %Y, %H:%M",
  };
}

function byNumber(points) {
  const last = points.length - 1;
  const tickvals = [...new Set([0.1, 0.5, 0.9].map((share) => Math.round(share * last)))];
  return {
    type: "linear",
    range: [-0.03 * last, 1.03 * last],
    tickvals,
    ticktext: tickvals.map((index) => moment(points[index].start)),
    tickangle: 0,
  };
}
