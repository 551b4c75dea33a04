// What people did to a sensor, and which of its samples were refused, dropped or left out.

import { find, get, list, sensorPath } from "../core/api.js";
import { button, h, render } from "../core/dom.js";
import { sentence, timeTag } from "../core/format.js";
import { noSuchSensor, section, table } from "../parts/common.js";
import { labelOf } from "../parts/fields.js";
import { refusalList } from "../parts/refusals.js";
import { sensorHeading, sensorName } from "../parts/sensor-facts.js";

const PAGE_ROWS = 50;
const LEFT_OUT_ROWS = 10;
const DEEDS = {
  configure: "Changed settings",
  relearn: "Started a new baseline",
  extend: "Extended the baseline",
  import: "Put a reference into use",
  select: "Changed the watched modes",
  accept: "Accepted a change as normal",
  pause: "Paused",
  resume: "Resumed",
};

function actionList({ items, more }, showMore) {
  const rows = items.map((action, line) => ({
    key: line,
    cells: [
      timeTag(action.at),
      [
        DEEDS[action.kind] ?? labelOf(action.kind),
        action.changes.length > 0 && h("small", action.changes.map(labelOf).join("; ")),
      ],
      h("bdi", action.by),
      action.comment && h("bdi.comment", action.comment),
    ],
  }));
  return section(
    "Actions",
    rows.length
      ? table("Actions", ["When", "What", "Who", "Comment"], rows)
      : h("p.muted", "Nobody has changed this sensor since it was registered."),
    more && h("div.actions", button("Show older actions", showMore)),
  );
}

function leftOut(results) {
  const title = "Latest windows that could not be checked";
  const why = ({ error, faults }) => error ?? faults.map((fault) => labelOf(fault.kind)).join(", ");
  const rows = results
    .sort((a, b) => b.sequence - a.sequence)
    .slice(0, LEFT_OUT_ROWS)
    .map((result) => ({
      key: result.sequence,
      cells: [timeTag(result.timestamp), h("bdi", result.window_id), sentence(why(result))],
    }));
  return rows.length > 0 && section(title, table(title, ["When", "Window", "Why"], rows));
}

export function logView(app, id) {
  const path = sensorPath(id);
  let wanted = PAGE_ROWS;
  let [sensor, refusals, actions, unchecked, counted] = [null, [], null, [], 0];

  async function latest(status) {
    if (!sensor[`windows_${status}`]) return [];
    return (await list(`${path}/results`, { status, order: "newest" }, LEFT_OUT_ROWS)).items;
  }

  async function load() {
    [sensor, { items: refusals }] = await Promise.all([find(path), get("v1/refusals", { sensor: id })]);
    if (!sensor) return;
    actions = await list(`${path}/actions`, {}, wanted);
    const count = sensor.windows_faulty + sensor.windows_failed;
    if (count !== counted) unchecked = (await Promise.all(["faulty", "failed"].map(latest))).flat();
    counted = count;
  }

  function showMore() {
    wanted += PAGE_ROWS;
    app.refresh();
  }

  function draw() {
    const refused = refusalList(refusals, { named: false });
    if (!sensor) return render(app.main, noSuchSensor(), refusals.length > 0 && refused);
    const heading = sensorHeading(app, sensor, "log");
    render(app.main, heading, actionList(actions, showMore), refused, leftOut(unchecked));
  }

  return { title: () => (sensor ? `Log of ${sensorName(sensor)}` : "Log"), load, draw };
}
