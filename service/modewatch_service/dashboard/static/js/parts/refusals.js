// Samples that did not get in, and why.

import { serverNow } from "../core/api.js";
import { h } from "../core/dom.js";
import { ago, count, moment, sentence, timeTag } from "../core/format.js";
import { section, table } from "./common.js";

const TITLE = "Refused or dropped";
const LATELY_MS = 15 * 60_000;

/** Those that are still going on, and that sending again will not cure. */
export const lasting = (refusals) =>
  refusals.filter(
    ({ status, count: times, last_at: last }) =>
      status >= 400 && status !== 429 && times >= 3 && serverNow() - new Date(last) < LATELY_MS,
  );

export function refusalList(refusals, { named }) {
  const rows = refusals.map((each) => ({
    key: `${each.sensor} ${each.code}`,
    cells: [
      named && h("a", { href: `#/sensors/${each.sensor}/log` }, h("bdi", each.sensor)),
      [each.status < 400 ? "Dropped" : "Refused", h("small", `${each.status} ${each.code}`)],
      h("bdi", sentence(each.detail)),
      [count(each.count), each.count > 1 && h("small", `since ${moment(each.first_at)}`)],
      timeTag(each.last_at, ago),
    ].filter(Boolean),
  }));
  const columns = [named && "Sensor", "What", "Why", "Times", "Last"].filter(Boolean);
  return section(
    TITLE,
    rows.length
      ? h("div.wordy.refusals", table(TITLE, columns, rows))
      : h("p.muted", "No window or packet was refused or dropped in the last week."),
  );
}
