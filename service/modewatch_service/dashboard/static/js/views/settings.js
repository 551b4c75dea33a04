// A sensor's settings. Only those that were edited are sent, so nobody else's change is undone.

import { find, get, put, sensorPath } from "../core/api.js";
import { h, notify, render } from "../core/dom.js";
import { sentence } from "../core/format.js";
import { noSuchSensor } from "../parts/common.js";
import { field, labelOf } from "../parts/fields.js";
import { sensorHeading, sensorName } from "../parts/sensor-facts.js";

// A setting that is in no group goes with the signal. `kind` hides a group from the other kind.
const GROUPS = [
  { title: "What it is", names: ["name", "kind", "units", "labels"] },
  { title: "Limits", names: ["limit_preset", "limits"] },
  { title: "Machine", kind: "machine", names: ["rpm", "teeth", "bearings"] },
  {
    title: "Modes",
    kind: "structure",
    names: ["band_hz", "modes_hz", "order", "windows_between_false_alarms", "false_alarm_rate"],
  },
];
const START_A_BASELINE = ["sample_rate", "channels", "kind", "band_hz", "order", "modes_hz"];

function settingsForm(app, sensor, schemas, saved) {
  const { properties } = schemas.SettingsChange;
  const fields = new Map(
    Object.keys(properties).map((name) => [name, field(name, properties[name], sensor[name], schemas)]),
  );
  const written = (name) => JSON.stringify(fields.get(name).read());
  const before = new Map([...fields.keys()].map((name) => [name, written(name)]));
  const edited = () => [...fields.keys()].filter((name) => written(name) !== before.get(name));
  const caution = h("p.note.warn", { role: "status", hidden: true });
  const problem = h("p.problem", { role: "alert" });
  const others = [...fields.keys()].filter((name) => !GROUPS.some((g) => g.names.includes(name)));
  const groups = [...GROUPS, { title: "Signal and baseline", names: others }];
  const cards = groups.map(({ title, names }) =>
    h("section.card.stack", h("h2", title), h("div.fields", names.map((n) => fields.get(n)?.node))),
  );

  function oninput() {
    groups.forEach(({ kind }, at) => (cards[at].hidden = kind && kind !== fields.get("kind").read()));
    const drastic = edited().filter((name) => START_A_BASELINE.includes(name));
    caution.hidden = drastic.length === 0;
    caution.textContent =
      `Changing “${drastic.map(labelOf).join("”, “")}” starts a new baseline. ` +
      "Until it is learnt, changes are not detected.";
  }

  async function onsubmit(event) {
    event.preventDefault();
    const changes = edited().map((name) => [name, fields.get(name).read()]);
    if (changes.length === 0) return notify("Nothing was changed.");
    try {
      const answer = await put(sensorPath(sensor.id), Object.fromEntries(changes));
      const waits = answer.status === 202;
      notify(waits ? "Saved. It takes effect after the windows that wait." : "Settings saved.");
      saved(waits ? { ...sensor, ...Object.fromEntries(changes) } : await answer.json());
    } catch (error) {
      problem.textContent = sentence(error.message);
    }
  }

  oninput();
  const mayEdit = app.session.role === "operator";
  return h(
    "form.stack",
    { onsubmit, oninput, "aria-label": "Settings" },
    h("fieldset.stack", { disabled: !mayEdit }, cards),
    mayEdit
      ? h(
          "div.stack.saving",
          caution,
          problem,
          h(
            "div.actions",
            h("button.primary", { type: "submit" }, "Save"),
            h("small", "An empty field takes its default."),
          ),
        )
      : h("p.muted", "Changing these needs an operator's key."),
  );
}

export function settingsView(app, id) {
  let sensor = null;
  let schemas = null;

  async function load() {
    schemas ??= (await get("openapi.json")).components.schemas;
    sensor = await find(sensorPath(id));
  }

  /** The form is made once, and after each saving, so that live updates leave it alone. */
  function fill(shown) {
    app.main.querySelector("[data-key=form]")?.replaceChildren(settingsForm(app, shown, schemas, fill));
  }

  function draw() {
    if (!sensor) return render(app.main, noSuchSensor());
    render(app.main, sensorHeading(app, sensor, "settings"), h("div", { key: "form", "data-foreign": true }));
    if (!app.main.querySelector("form")) fill(sensor);
  }

  return { title: () => (sensor ? `Settings of ${sensorName(sensor)}` : "Settings"), load, draw };
}
