// One alarm in full: every mode that moved, its audit trail, and the windows that raised it.

import { alarmPath, find, get, structurePath } from "../core/api.js";
import { h, render } from "../core/dom.js";
import { fullTime, hertz, percent, plural, timeTag } from "../core/format.js";
import { largestFirst, modeName, movement } from "../core/words.js";
import { alarmCard, structureName } from "../parts/alarm-card.js";
import { alarmChart } from "../parts/alarm-chart.js";
import { Charts } from "../parts/chart.js";
import { downloadButton, notFound, section, table } from "../parts/common.js";
import { shaking } from "../parts/shaking.js";
import { whereSection } from "../parts/structures.js";

function movedModes({ modes }) {
  const rows = largestFirst(modes).map((mode) => ({
    key: mode.index,
    cells: [
      modeName(mode.index),
      hertz(mode.frequency_hz),
      mode.vanished ? "–" : hertz(mode.frequency_hz * (1 + mode.shift)),
      [movement(mode), !mode.vanished && h("span.muted", ` ±${percent(mode.shift_std)}`)],
    ],
  }));
  const columns = ["Mode", "Expected", "Measured", "Change"];
  return rows.length > 0 && section("Modes that moved", table("Modes that moved", columns, rows));
}

/** An alarm that is over and has been seen asks nothing more of anybody. */
const whatToDo = ({ active, acknowledged, advice }) =>
  (active || !acknowledged) &&
  section("What to do", h("ol.steps", advice.map((step) => h("li", step))));

function auditTrail({ audit }) {
  const rows = audit.map((entry, line) => ({
    key: line,
    cells: [
      timeTag(entry.at, fullTime),
      entry.action,
      h("bdi", entry.by),
      entry.comment && h("bdi.comment", entry.comment),
    ],
  }));
  return section("Audit trail", table("Audit trail", ["When", "What", "Who", "Comment"], rows));
}

const keptWindows = ({ id, window_ids: windows }) =>
  windows.length > 0 &&
  section(
    "Samples",
    h("p", `The alarm keeps the ${plural(windows.length, "window")} that raised it.`),
    h("div.actions", downloadButton("Download windows", `${alarmPath(id)}/windows.zip`, `${id}.zip`)),
  );

export function alarmView(app, id) {
  const charts = new Charts();
  const chart = alarmChart();
  const felt = shaking(app);
  let alarm = null;
  let others = [];
  let structure = null;

  async function load() {
    alarm = await find(alarmPath(id));
    if (!alarm) return;
    others = (await get("v1/alarms", { sensor: alarm.sensor, state: "active" })).items;
    if (alarm.details.location) structure ??= await find(structurePath(alarm.structure));
    await Promise.all([chart.load(alarm), felt.load(alarm)]);
  }

  function draw() {
    if (!alarm) {
      return render(app.main, notFound("No such alarm", "It may have been deleted with its sensor."));
    }
    render(
      app.main,
      h("header.heading", h("h1", alarm.title)),
      alarmCard(app, alarm, others, "alarm"),
      whereSection(structure, alarm.details.location),
      whatToDo(alarm),
      chart.place(charts, alarm),
      felt.place(charts, alarm),
      movedModes(alarm),
      auditTrail(alarm),
      keptWindows(alarm),
    );
    charts.draw();
  }

  const title = () => (alarm ? `Alarm on ${structureName(alarm)}` : "Alarm");
  return { title, load, draw, close: () => charts.close() };
}
