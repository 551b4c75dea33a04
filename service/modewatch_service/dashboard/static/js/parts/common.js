// Small pieces that several views share.

import { download } from "../core/api.js";
import { button, h, notify } from "../core/dom.js";
import { sentence } from "../core/format.js";

/** A table that becomes a list of labelled values on a phone. A row is { key, cells }. */
export function table(label, columns, rows) {
  const cell = (content, column) =>
    column === 0
      ? h("th", { scope: "row" }, content)
      : h("td", { "data-label": columns[column] }, content);
  const header = columns.map((column) => h("th", { scope: "col" }, column));
  const body = rows.map(({ key, cells }) => h("tr", { key }, cells.map(cell)));
  return h("table", { "aria-label": label }, h("thead", h("tr", header)), h("tbody", body));
}

export const section = (title, ...content) =>
  h("section.card.stack", { key: title }, h("h2", title), content);

export const labelTags = (labels) =>
  Object.keys(labels).length > 0 &&
  h(
    "span.tags",
    Object.entries(labels).map(([name, value]) =>
      h("span.tag", h("bdi", name), ": ", h("bdi", value)),
    ),
  );

/** Buttons of which one is pressed. A choice is [value, ...label]. */
export function choices(label, options, chosen, choose) {
  const buttons = options.map(([value, ...text]) =>
    button(text, () => choose(value), { key: value, "aria-pressed": String(value === chosen) }),
  );
  return h("div.choices", { role: "group", "aria-label": label }, buttons);
}

/** A labelled drop-down list. An option is [value, text]. */
export function picker(label, options, chosen, choose) {
  const items = options.map(([value, text]) =>
    h("option", { value, selected: value === chosen }, text),
  );
  const onchange = (event) => choose(event.target.value);
  return h("label", label, h("select", { onchange, "aria-label": label }, items));
}

export const downloadButton = (label, url, filename) =>
  button(label, () => download(url, filename).catch((error) => notify(error.message)), {
    key: label,
  });

export const notFound = (title, explanation) =>
  h(
    "section.card.stack",
    h("h1", title),
    h("p", explanation),
    h("p", h("a", { href: "#/" }, "Back to the fleet")),
  );

export const noSuchSensor = () =>
  notFound("No such sensor", "It may have been deleted, or none of its windows was accepted.");

/** How far a sensor has come with its baseline, and what stands in the way. */
export const learningProgress = (sensor) => [
  h("progress", {
    value: sensor.baseline_collected,
    max: sensor.baseline_needed,
    "aria-label": "Learning progress",
  }),
  ` ${sensor.baseline_collected} of ${sensor.baseline_needed} windows`,
  sensor.baseline_problem && h("small", sentence(sensor.baseline_problem)),
];

/** The sections of a long page, after a row of buttons that jump to each. */
export function withContents(...parts) {
  const titleOf = (section) => section.querySelector("h2").firstChild.textContent.trim();
  const titles = parts.flat().filter((part) => part?.matches?.("section:has(h2)")).map(titleOf);
  // What is rendered may be patched into older elements, so they are looked up when wanted.
  const jump = (title) =>
    [...document.querySelectorAll("main > section:has(h2)")]
      .find((section) => titleOf(section) === title)
      .scrollIntoView();
  const buttons = titles.map((title) =>
    button(title, () => jump(title), { key: title, "aria-label": `Go to ${title}` }),
  );
  return [titles.length > 4 && h("nav.contents", { "aria-label": "On this page" }, buttons), parts];
}
