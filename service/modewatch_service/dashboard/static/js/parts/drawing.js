// A structure's model as a drawing, with its sensors, and the suspect parts marked.
//
// A suspect is marked by its colour, a thicker line and a label, so that it shows without colour.

import { h } from "../core/dom.js";
import { percent } from "../core/format.js";

const MOST_LISTED = 8;

function svg(tag, attributes, ...content) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...content.flat(Infinity).filter(Boolean));
  return element;
}

const label = (x, y, text, anchor = "start", tone = "") =>
  svg("text", { x, y, "text-anchor": anchor, class: tone }, text);

const sensorMark = (x, y, { sensor }) =>
  svg("circle", { cx: x, cy: y, r: 5, class: "sensor" }, svg("title", {}, sensor));

export const stiffnessInWords = ({ stiffness_change: change }) =>
  `${Math.round(100 * Math.abs(change))}% ${change < 0 ? "less" : "more"} stiff`;

/** Each channel's sensor and place, whichever way the model lists them. */
function channels({ model, sensors }) {
  const given = model.channels ?? {};
  const inOrder = sensors.length === 1 ? [given] : given;
  const entries = Array.isArray(given) ? sensors.map((s, i) => [s, inOrder[i]]) : Object.entries(given);
  return entries
    .flatMap(([sensor, places]) => [places].flat().map((place) => ({ sensor, place })))
    .filter(({ place }) => place !== null);
}

function storeys(structure, suspect) {
  const count = [structure.model.masses].flat().length;
  const height = Math.max(Math.min(34, 340 / count), 4);
  const [left, right, ground] = [90, 210, 14 + count * height];
  const level = (floor) => ground - floor * height;
  const named = Math.ceil(15 / height);
  const parts = Array.from({ length: count }, (_, below) => {
    const name = `storey ${below + 1}`;
    const marked = suspect?.parts.includes(name);
    const middle = level(below + 0.5) + 4;
    const box = { x: left, y: level(below + 1), width: right - left, height };
    return [
      svg("rect", { ...box, class: marked ? "part suspect" : "part" }, svg("title", {}, name)),
      below % named === 0 && label(left - 12, middle, name, "end"),
      marked && label(right + 14, middle, suspect.mark(name), "start", "suspect"),
    ];
  });
  const earth = svg("line", { x1: left - 30, x2: right + 30, y1: ground, y2: ground, class: "ground" });
  const marks = channels(structure).map((channel) => sensorMark(left, level(channel.place), channel));
  return { size: [360, ground + 8], content: [parts, earth, marks] };
}

function beam(structure, suspect) {
  const { parts_per_span: each = 4 } = structure.model;
  const spans = [structure.model.spans].flat();
  const starts = spans.map((_, span) => spans.slice(0, span).reduce((sum, one) => sum + one, 0));
  const whole = starts.at(-1) + spans.at(-1);
  const at = (distance) => 20 + (440 * distance) / whole;
  const [top, bottom] = [44, 62];
  const parts = spans.map((length, span) =>
    Array.from({ length: each }, (_, part) => {
      const name = each > 1 ? `span ${span + 1} part ${part + 1}` : `span ${span + 1}`;
      const marked = suspect?.parts.includes(name);
      const [from, to] = [part, part + 1].map((edge) => at(starts[span] + (edge * length) / each));
      const box = { x: from, y: top, width: to - from, height: bottom - top };
      const middle = (from + to) / 2;
      const first = name === suspect?.parts[0];
      return [
        svg("rect", { ...box, class: marked ? "part suspect" : "part" }, svg("title", {}, name)),
        marked && label(middle, top - 12, "▼", "middle", "suspect"),
        first && label(Math.min(Math.max(middle, 60), 420), 16, suspect.size, "middle", "suspect"),
      ];
    }),
  );
  const supports = [...starts, whole].map((distance) =>
    svg("path", { d: `M${at(distance)} ${bottom}l9 15h-18z`, class: "support" }),
  );
  const names = spans.map(
    (length, span) =>
      length > whole / 9 && label(at(starts[span] + length / 2), 92, `span ${span + 1}`, "middle"),
  );
  const marks = channels(structure).map((channel) => sensorMark(at(channel.place), top, channel));
  return { size: [480, 100], content: [parts, supports, names, marks] };
}

/** A location that blames one part, or a few that look alike; otherwise nothing is marked. */
function suspectOf(location) {
  if (location?.explanation !== "part") return null;
  const [first] = location.candidates;
  const size = stiffnessInWords(first);
  return { parts: first.parts, size, mark: (name) => (name === first.parts[0] ? `◀ ${size}` : "◀ or here") };
}

/** `structure` has its model. Matrices and tables have no shape, so nothing is drawn of them. */
export function drawing(structure, location) {
  const draw = { storeys, beam }[structure.model?.kind];
  if (!draw) return null;
  const suspect = suspectOf(location);
  const { size, content } = draw(structure, suspect);
  const marked = suspect ? `Marked: ${suspect.parts.join(" or ")}` : "No part is marked";
  const attributes = { viewBox: `0 0 ${size.join(" ")}`, role: "img", "aria-label": marked };
  return h(
    `figure.drawing.${structure.model.kind}`,
    svg("svg", attributes, content),
    h("figcaption", h("small", `${marked}. The dots are the sensors.`)),
  );
}

/** The rows of a table of a location's candidates. */
export const candidateRows = ({ candidates = [] }) =>
  candidates.slice(0, MOST_LISTED).map((candidate) => ({
    key: candidate.parts[0],
    cells: [
      h("bdi", candidate.parts.join(" or ")),
      candidate.probability > 0.99 ? "over 99%" : percent(candidate.probability),
      [stiffnessInWords(candidate), h("span.muted", ` ±${percent(candidate.stiffness_change_std)}`)],
    ],
  }));
