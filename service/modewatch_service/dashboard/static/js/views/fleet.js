// The fleet: the alarms that need somebody, the structures, then every sensor, worst first.
//
// The server sorts, searches and pages, so the page's work does not grow with the fleet.

import { get, list } from "../core/api.js";
import { button, h, render } from "../core/dom.js";
import { ago, count, moment, plural, sentence, timeTag } from "../core/format.js";
import { STATES, brief, stateBadge } from "../core/words.js";
import { activeAlarms, alarmCard, isShelved, mostUrgentFirst } from "../parts/alarm-card.js";
import { choices, labelTags, learningProgress, table } from "../parts/common.js";
import { groupButton, structureTable } from "../parts/structures.js";
import { welcome } from "./welcome.js";

const PAGE_ROWS = 100;
const CARDS = 3;
const OPEN_ALARMS = 200;
const MOST_STRUCTURES = 1000;

/** A structure counts once, however many of its sensors show a change, and paused or not. */
function headline({ sensors, states }, alarms, complete, structures) {
  const have = (number) => (number === 1 ? "has" : "have");
  const { silent = 0, fault = 0, monitoring = 0 } = states;
  const members = structures.flatMap((structure) => structure.members);
  const concerned = (category) => {
    const active = alarms.filter((alarm) => alarm.active && alarm.category === category);
    return new Set(active.map((alarm) => (alarm.structure ? `@${alarm.structure}` : alarm.sensor))).size;
  };
  // In a flood, not all alarms are at hand, and the sensors' states say more.
  const alone = (states.alarm ?? 0) - members.filter(({ state }) => state === "alarm").length;
  const grouped = structures.filter(({ state }) => state === "alarm").length;
  const changed = complete ? concerned("structure") : alone + grouped;
  const shaken = concerned("vibration");
  const suspects = members.filter(({ suspect, state }) => suspect && !["silent", "fault"].includes(state));
  const broken = silent + fault + suspects.length;
  const faults = broken > 0 && `${plural(broken, "sensor")} ${have(broken)} a problem`;
  if (changed) return [`${plural(changed, "structure")} ${have(changed)} changed`, faults];
  if (shaken) return [`${plural(shaken, "structure")} ${have(shaken)} strong vibration`, faults];
  if (faults) return [faults, "No change of a structure is detected"];
  if (monitoring === sensors && sensors > 0) return ["No change detected"];
  return [monitoring ? "No change detected where monitoring is on" : "Nothing is monitored yet"];
}

function condition(sensor, alarms) {
  if (sensor.state === "learning") return learningProgress(sensor);
  const shows = (alarm) => alarm.sensor === sensor.id || alarm.sensors.includes(sensor.id);
  const active = alarms.filter((alarm) => alarm.active && shows(alarm));
  const said = (alarm) =>
    brief(alarm) + (isShelved(alarm) ? ` (shelved until ${moment(alarm.shelved_until)})` : "");
  if (active.length) return active.map(said).join("; ");
  if (sensor.alarms_active) return plural(sensor.alarms_active, "active alarm");
  if (sensor.pause) return h("span.muted", "Paused by ", h("bdi", sensor.pause.by));
  if (sensor.state !== "monitoring") return null;
  const share = Math.round(sensor.evidence_level * 100);
  return h("span.muted", share < 50 ? "No sign of change" : `Evidence at ${share}% of an alarm`);
}

function row(sensor, alarms, suspects) {
  const link = h("a", { href: `#/sensors/${sensor.id}` }, h("bdi", sensor.name || sensor.id));
  const cells = [
    [link, sensor.name && h("small", sensor.id)],
    stateBadge(suspects.has(sensor.id) ? "fault" : sensor.state, sensor.category),
    condition(sensor, alarms),
    sensor.last_seen ? timeTag(sensor.last_seen, ago) : "Never",
    labelTags(sensor.labels),
  ];
  return { key: sensor.id, cells };
}

export function fleetView(app, query) {
  const filter = { q: query.q ?? "", state: query.state ?? "" };
  let wanted = PAGE_ROWS;
  let sensors;
  let alarms;
  let shown;
  let others;
  let structures;
  let complete;

  async function load() {
    // A flood of sensor faults must not push a change of a structure off the page.
    const [rows, latest, modal, grouped] = await Promise.all([
      list("v1/fleet", { ...filter, q: filter.q.trim() }, wanted),
      get("v1/alarms", { state: "open", limit: OPEN_ALARMS }),
      get("v1/alarms", { state: "open", category: "structure", limit: OPEN_ALARMS }),
      list("v1/structures", {}, MOST_STRUCTURES),
    ]);
    const byId = new Map([...latest.items, ...modal.items].map((alarm) => [alarm.id, alarm]));
    const open = mostUrgentFirst([...byId.values()]);
    const top = open.filter((alarm) => !isShelved(alarm)).slice(0, CARDS);
    const bearing = latest.next ? await activeAlarms(top) : open;
    [sensors, alarms, shown, others] = [rows, open, top, bearing];
    [structures, complete] = [grouped.items, !modal.next];
  }

  function narrow(change) {
    wanted = PAGE_ROWS;
    app.setQuery(Object.assign(filter, change));
  }

  function showMore() {
    wanted += PAGE_ROWS;
    app.refresh();
  }

  function urgent() {
    return (
      alarms.length > 0 &&
      h(
        "section.stack",
        { key: "urgent", "aria-label": "Open alarms" },
        shown.map((alarm) => alarmCard(app, alarm, others)),
        alarms.length > shown.length && h("p", h("a", { href: "#/alarms" }, "See all open alarms")),
      )
    );
  }

  function structureList() {
    const text = filter.q.trim().toLowerCase();
    const matches = ({ id, name, labels, state }) =>
      [state, ""].includes(filter.state) &&
      [id, name ?? "", ...Object.entries(labels).map((pair) => pair.join("="))].some((words) =>
        words.toLowerCase().includes(text),
      );
    const found = structures.filter(matches);
    return (
      structures.length > 0 &&
      h(
        "section.card.stack.fleet",
        { key: "structures", "aria-label": "Structures" },
        h("div.spread", h("h2", "Structures"), groupButton(app)),
        found.length ? structureTable(found) : h("p.muted", "No structure matches."),
      )
    );
  }

  function sensorList() {
    const { states, sensors: total } = app.status;
    const options = Object.entries(STATES)
      .filter(([state]) => states[state] || state === filter.state)
      .map(([state, { word }]) => [state, state === "alarm" ? "In alarm" : word, " ", h("strong", count(states[state] ?? 0))]);
    const all = ["", "All ", h("strong", count(total))];
    const search = h("input", {
      type: "search",
      value: filter.q,
      maxlength: 200,
      placeholder: "Search names, ids and labels",
      "aria-label": "Search sensors",
      oninput: (event) => narrow({ q: event.target.value }),
    });
    const columns = ["Sensor", "State", "Condition", "Last seen", "Labels"];
    const members = structures.flatMap((structure) => structure.members);
    const suspects = new Set(members.filter(({ suspect }) => suspect).map(({ id }) => id));
    const rows = sensors.items.map((sensor) => row(sensor, alarms, suspects));
    return h(
      "section.card.stack.fleet",
      { key: "sensors", "aria-label": "Sensors" },
      h(
        "div.spread",
        choices("State", [all, ...options], filter.state, (state) => narrow({ state })),
        search,
      ),
      rows.length
        ? table("Sensors, worst first", columns, rows)
        : h("p.muted", { role: "status" }, "No sensor matches."),
      sensors.more && h("div.actions", button("Show more", showMore)),
      structures.length === 0 && total > 1 && h("div.actions", groupButton(app)),
    );
  }

  function draw() {
    if (app.status.sensors + structures.length === 0) return render(app.main, welcome(app));
    const [title, aside] = headline(app.status, alarms, complete, structures);
    const { backlog } = app.status;
    const behind = backlog >= 100 && `${count(backlog)} windows wait to be checked`;
    const notes = [aside, behind].filter(Boolean).map(sentence).join(" ");
    render(
      app.main,
      h("header.heading", h("h1", title), notes && h("p.muted", notes)),
      urgent(),
      structureList(),
      sensorList(),
    );
  }

  return { title: () => "Fleet", load, draw };
}
