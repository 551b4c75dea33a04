// One structure: its alarms, where it has changed, its sensors, and what they can see together.

import { ApiError, find, get, structurePath } from "../core/api.js";
import { h, render } from "../core/dom.js";
import { ago, hertz, percent, plural, sentence, timeTag } from "../core/format.js";
import { badge, stateBadge } from "../core/words.js";
import { alarmCard, mostUrgentFirst } from "../parts/alarm-card.js";
import { labelTags, notFound, section, table } from "../parts/common.js";
import { reportButton } from "../parts/report.js";
import { evidenceInWords, groupButton, whereSection } from "../parts/structures.js";

const CARDS = 3;
const ABSENT = { word: "Absent", sign: "∅", tone: "warn" };
const SUSPECT = { word: "Disagrees", sign: "◆", tone: "warn" };

function sensors({ members }) {
  const rows = members.map(({ id, name, state, suspect, last_seen: seen }) => ({
    key: id,
    cells: [
      state === "absent"
        ? id
        : [h("a", { href: `#/sensors/${id}` }, h("bdi", name || id)), name && h("small", id)],
      suspect ? badge(SUSPECT) : state === "absent" ? badge(ABSENT) : stateBadge(state),
      seen ? timeTag(seen, ago) : "Never",
    ],
  }));
  return section("Sensors", table("Sensors", ["Sensor", "State", "Last seen"], rows));
}

function sharedModes({ shared_modes: modes, evidence_level: level, members }) {
  const rows = modes.map(({ frequency_hz: frequency, sensors: seenBy }, key) => ({
    key,
    cells: [hertz(frequency), seenBy.length === members.length ? "All" : seenBy.join(", ")],
  }));
  const evidence = level >= 1 ? "They have changed" : evidenceInWords(level);
  return (
    rows.length > 0 &&
    section(
      "Shared modes",
      h("p.muted", `Their evidence is pooled over the sensors that see them. ${evidence}.`),
      table("Shared modes", ["Frequency", "Sensors"], rows),
    )
  );
}

function limits({ parts, problem }) {
  if (problem) return section("What can be located", h("p.note.warn", sentence(problem)));
  const loss = (share) => (share === null ? "Never" : percent(share));
  const rows = parts.map((part) => ({
    key: part.part,
    cells: [
      h("bdi", part.part),
      loss(part.detectable_loss),
      [loss(part.locatable_loss), part.resembles.length > 0 && h("small", `Like ${part.resembles.join(", ")}`)],
    ],
  }));
  return section(
    "What can be located",
    h(
      "p.muted",
      "The smallest loss of stiffness that 30 windows show, 95 times in 100, if the weather is ",
      "accounted for. An alarm can need more: each sensor's page says how much.",
    ),
    table("Smallest losses", ["Part", "Detected", "Located"], rows),
  );
}

export function structureView(app, id) {
  let structure = null;
  let alarms = [];
  let known = null;
  let knownFor = null;

  /** This takes the server a moment, so it is asked once, and the page does not wait for it. */
  async function loadLimits(basis) {
    knownFor = basis;
    try {
      known = { parts: (await get(`${structurePath(id)}/parts`)).items };
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      known = { problem: error.message };
      if (error.status !== 409) knownFor = null;
    }
    if (knownFor) app.refresh();
  }

  async function load() {
    structure = await find(structurePath(id));
    if (!structure) return;
    alarms = (await get(`${structurePath(id)}/alarms`, { state: "open" })).items;
    const learning = structure.members.map(({ state }) => ["learning", "absent"].includes(state));
    const basis = JSON.stringify([structure.model, learning]);
    if (structure.model && basis !== knownFor) loadLimits(basis);
  }

  function content() {
    const open = mostUrgentFirst(alarms);
    const located = open.find((alarm) => alarm.active && alarm.details.location);
    const history = `#/alarms?${new URLSearchParams({ structure: id, state: "all" })}`;
    return [
      h(
        "div.sensor-heading",
        h(
          "header.heading",
          h("h1", h("bdi", structure.name || id), stateBadge(structure.state, structure.category)),
          h("p.muted", `${id} · ${plural(structure.sensors.length, "sensor")}`),
          labelTags(structure.labels),
        ),
        h("div.actions", reportButton(structurePath(id), structure), groupButton(app, structure)),
      ),
      open.slice(0, CARDS).map((alarm) => alarmCard(app, alarm, alarms, "sensor")),
      whereSection(structure, located?.details.location),
      sensors(structure),
      sharedModes(structure),
      structure.model && known && limits(known),
      h("p", h("a", { href: history }, "All alarms of this structure")),
    ];
  }

  const draw = () =>
    render(app.main, structure ? content() : notFound("No such structure", "It may have been deleted."));

  return { title: () => structure?.name || id, load, draw };
}
