// Asking for a report's period, and saving the report.

import { download, serverNow, withQuery } from "../core/api.js";
import { button, h } from "../core/dom.js";
import { showForm } from "./dialog.js";

const DAY_MS = 86_400_000;
const dayOf = (time) => new Date(time).toJSON().slice(0, 10);

/** Each is [words, first day, last day]. */
function usualPeriods() {
  const now = new Date(serverNow());
  const [year, month] = [now.getUTCFullYear(), now.getUTCMonth()];
  return [
    ["Last 30 days", now - 29 * DAY_MS, now],
    ["Last month", Date.UTC(year, month - 1, 1), Date.UTC(year, month, 0)],
    ["Last 12 months", now - 364 * DAY_MS, now],
  ].map(([words, ...ends]) => [words, ...ends.map(dayOf)]);
}

/** `path` is that of a sensor or a structure. */
export function reportButton(path, { id, name }) {
  function open() {
    const periods = usualPeriods();
    const [, from, today] = periods[0];
    const date = (name, value) => h("input", { type: "date", name, value, max: today, required: true });
    const inputs = [date("first", from), date("last", today)];
    const choose = (ends) => inputs.forEach((input, at) => (input.value = ends[at]));
    showForm({
      title: "Report",
      subject: name || id,
      fields: [
        h("div.choices", periods.map(([words, ...ends]) => button(words, () => choose(ends)))),
        h("div.dates", h("label", "First day", inputs[0]), h("label", "Last day", inputs[1])),
        h("p.muted", "One HTML file, to send on or to print on A4. Its days are in UTC."),
      ],
      confirm: "Download",
      submit: ({ first, last }) =>
        download(
          withQuery(`${path}/report.html`, { period: `${first}/${last}` }),
          `${id}-${first}_${last}.html`,
        ),
    });
  }
  return button("Report", open, { key: "report" });
}
