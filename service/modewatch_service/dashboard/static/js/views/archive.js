// A span of a sensor's record: downloading it, replaying it under other settings, learning from it.

import { download, find, get, request, sensorPath, serverNow, withQuery } from "../core/api.js";
import { button, h, render } from "../core/dom.js";
import { count, hertz, plural, sentence, timeTag } from "../core/format.js";
import { noSuchSensor, section, table } from "../parts/common.js";
import { ask } from "../parts/dialog.js";
import { field } from "../parts/fields.js";
import { sensorHeading, sensorName } from "../parts/sensor-facts.js";

const DAY_MS = 86_400_000;
const NOT_REPLAYED = /^(name|labels|channel_names|sample_rate|channels|silent_after_s)$/;
const FILES = [
  ["Results as CSV", "results.csv"],
  ["Results as Parquet", "results.parquet"],
  ["Samples", "windows.zip"],
];

/** These take longer than other requests may. */
async function study(sensor, task, body) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, signal: null };
  const url = `${sensorPath(sensor.id)}/${task}`;
  return (await request(url, { ...options, body: JSON.stringify(body) })).json();
}

/** Whole days in UTC, at first the 30 up to the sensor's latest window. */
function spanFields(sensor) {
  const end = Date.parse(sensor.last_accepted_timestamp ?? sensor.last_seen) || serverNow();
  const [first, last] = [end - 29 * DAY_MS, end].map((time) =>
    h("input", { type: "date", value: new Date(Math.max(time, 0)).toJSON().slice(0, 10) }),
  );
  return {
    node: h("div.fields", h("label", "First day", first), h("label", "Last day", last)),
    read: () => ({
      since: first.value ? `${first.value}T00:00:00Z` : null,
      until: last.value ? `${last.value}T23:59:59.999Z` : null,
    }),
  };
}

/** A button that waits for its work, and says in `outcome` what came of it. */
function working(label, outcome, work) {
  async function onclick({ target }) {
    target.disabled = true;
    outcome.replaceChildren(h("p.muted", "Working…"));
    try {
      outcome.replaceChildren(h("div.stack", await work()));
    } catch (error) {
      outcome.replaceChildren(h("p.problem", sentence(error.message)));
    }
    target.disabled = false;
  }
  return button(label, onclick);
}

function downloads(sensor, span, hasArchive) {
  const outcome = h("div", { role: "status" });
  const save = (route) =>
    download(withQuery(`${sensorPath(sensor.id)}/${route}`, span.read()), `${sensor.id}-${route}`);
  const offered = FILES.filter(([, route]) => hasArchive || route.startsWith("results"));
  return section(
    "Download",
    h("p.muted", "Results have a row for each window, with its modes, levels and conditions."),
    h("div.actions", offered.map(([label, route]) => working(label, outcome, () => save(route)))),
    outcome,
  );
}

function findings({ windows, changed, modes_hz: modes, alarms, warnings }) {
  const rows = alarms.map((alarm, key) => ({
    key,
    cells: [
      timeTag(alarm.raised_at),
      [alarm.title, h("small", alarm.summary)],
      alarm.cleared_at ? timeTag(alarm.cleared_at) : "Still stood at the end",
    ],
  }));
  return [
    h(
      "p",
      h("strong", alarms.length ? `${plural(alarms.length, "alarm")}. ` : "No alarm. "),
      `${plural(windows, "window")} replayed, ${count(changed)} flagged. `,
      modes.length > 0 && `Modes watched: ${modes.map(hertz).join(", ")}.`,
    ),
    warnings.map((warning) => h("p.note.warn", warning)),
    rows.length > 0 && table("Alarms of the replay", ["Raised", "What", "Cleared"], rows),
  ];
}

function replay(sensor, span, schemas) {
  const fields = Object.entries(schemas.SettingsChange.properties)
    .filter(([name]) => !NOT_REPLAYED.test(name))
    .map(([name, schema]) => [name, field(name, schema, sensor[name], schemas)]);
  const written = () => fields.map(([, each]) => JSON.stringify(each.read()));
  const before = written();
  const outcome = h("div", { role: "status" });

  async function run() {
    const now = written();
    const edited = fields.filter((_, at) => now[at] !== before[at]);
    const settings = Object.fromEntries(edited.map(([name, each]) => [name, each.read()]));
    return findings(await study(sensor, "replay", { ...span.read(), settings }));
  }

  return section(
    "Replay",
    h("p.muted", "Check the span's samples again. The sensor and its alarms stay as they are."),
    h("details", h("summary", "Settings to try"), h("div.fields", fields.map(([, f]) => f.node))),
    h("div.actions", working("Replay", outcome, run)),
    outcome,
  );
}

function learning(app, sensor, span) {
  const open = () =>
    ask(app, {
      title: "Learn a reference from this span",
      subject: sensorName(sensor),
      explanation:
        "Do this only if the structure was sound throughout. The reference replaces the one in " +
        "use, and alarms about the modes are cleared.",
      confirm: "Learn",
      done: "The new reference is learnt.",
      submit: (signed) => study(sensor, "learn", { ...span.read(), ...signed }),
    });
  return section(
    "Reference",
    h("p.muted", "Choose a span in which the structure was sound, and saw varied weather."),
    h("div.actions", button("Learn from this span", open)),
  );
}

function tasks(app, sensor, schemas) {
  const span = spanFields(sensor);
  const hasArchive = app.status.archive.state !== "off";
  const mayStudy = hasArchive && app.session.role === "operator";
  return [
    !hasArchive && h("p.note.warn", app.status.archive.detail),
    section("Span", span.node, h("small", "Days are in UTC. An empty one leaves that end open.")),
    downloads(sensor, span, hasArchive),
    mayStudy && replay(sensor, span, schemas),
    mayStudy && sensor.kind === "structure" && learning(app, sensor, span),
  ].filter(Boolean);
}

export function archiveView(app, id) {
  let sensor = null;
  let schemas = null;

  async function load() {
    schemas ??= (await get("openapi.json")).components.schemas;
    sensor = await find(sensorPath(id));
  }

  /** The forms are made once, so that live updates leave them alone. */
  function draw() {
    if (!sensor) return render(app.main, noSuchSensor());
    const holder = h("div.stack", { key: "tasks", "data-foreign": true });
    render(app.main, sensorHeading(app, sensor, "archive"), holder);
    if (holder.isConnected) holder.append(...tasks(app, sensor, schemas));
  }

  return { title: () => (sensor ? `Archive of ${sensorName(sensor)}` : "Archive"), load, draw };
}
