// One alarm: which structure, which mode, by how much, since when, and whether the sensor is to
// blame, with what an operator can do about it.

import { alarmPath, get, post, serverNow } from "../core/api.js";
import { button, h } from "../core/dom.js";
import { ago, duration, hertz, moment, percent, plural, sentence, timeTag } from "../core/format.js";
import * as words from "../core/words.js";
import { ask, hoursField } from "./dialog.js";

/** Once an alarm has cleared, there is no shelving left to end. */
export const isShelved = (alarm) => alarm.active && new Date(alarm.shelved_until ?? 0) > serverNow();
export const structureName = (alarm) => alarm.sensor_name || alarm.subject.id;

/** Unhandled before handled, active before cleared, the structure before the sensor. */
export function mostUrgentFirst(alarms) {
  const rank = (alarm) =>
    (alarm.acknowledged || isShelved(alarm) ? 1000 : 0) +
    (alarm.active ? 0 : 100) +
    (words.isFault(alarm) ? 10 : 0) +
    words.SEVERITIES.indexOf(alarm.severity);
  return [...alarms].sort((a, b) => rank(a) - rank(b));
}

/**
 * The active alarms that bear on the blame for `shown`. One page of them holds all unless the
 * fleet is in a flood; then each sensor that has changed is asked about by name.
 */
export async function activeAlarms(shown) {
  const all = await get("v1/alarms", { state: "active", limit: 200 });
  if (!all.next) return all.items;
  const sensors = new Set(shown.filter(words.isModal).map((alarm) => alarm.sensor));
  const pages = [...sensors].map((sensor) => get("v1/alarms", { sensor, state: "active" }));
  return (await Promise.all(pages)).flatMap((page) => page.items);
}

const fact = (name, value, note) =>
  h("div", h("dt", name), h("dd", h(value.length > 22 ? "strong.long" : "strong", value), note && h("small", note)));

function modeFacts(alarm) {
  const [worst, ...others] = words.largestFirst(alarm.modes);
  if (!worst) return [fact("Which mode", "None stands out"), fact("By how much", "Not known")];
  const further = others.length ? `, and ${plural(others.length, "other")}` : "";
  return [
    fact("Which mode", hertz(worst.frequency_hz), `${words.modeName(worst.index)}${further}`),
    fact("By how much", ...size(worst, alarm.active)),
  ];
}

function size(mode, active) {
  if (mode.vanished) return ["No longer seen"];
  if (words.keptItsFrequency(mode)) return ["Same frequency", "Its shape or damping changed"];
  const arrow = h("span", { "aria-hidden": "true" }, mode.shift < 0 ? "↓ " : "↑ ");
  const reading = `${active ? "now" : "last"} ${hertz(mode.frequency_hz * (1 + mode.shift))}`;
  return [[arrow, words.movement(mode)], `±${percent(mode.shift_std)}, ${reading}`];
}

function generalFacts(alarm) {
  const { channels } = alarm;
  const some = `Channel${channels.length > 1 ? "s" : ""} ${channels.map((index) => index + 1).join(", ")}`;
  return [
    fact("What", alarm.title),
    fact("Where", channels.length ? some : "The whole sensor"),
  ];
}

/** An alarm of any kind can bring its findings in words. */
function findings(alarm) {
  const given = alarm.facts.map(({ label, value, note }) => fact(label, value, note));
  // A structure adds facts to a change of frequency, which has none of its own.
  if (alarm.kind === "modal_change") return [given, modeFacts(alarm)];
  if (given.length) return given;
  return words.isModal(alarm) ? modeFacts(alarm) : generalFacts(alarm);
}

function since({ onset, onset_std_s: doubt, gradual }) {
  return `${ago(onset)}${doubt ? `, ±${duration(Math.max(doubt, 1))}` : ""}${gradual ? ", gradually" : ""}`;
}

const ruledOut = ({ ruled_out: causes }) =>
  causes.length > 0 && h("p.muted", h("strong", "Ruled out. "), causes.map(({ text }) => `${text} `));

function handling(alarm) {
  const acknowledged = alarm.acknowledged
    ? ["✓ Acknowledged by ", h("bdi", alarm.acknowledged_by)]
    : "Not acknowledged";
  return [
    !alarm.active && h("span.tag", "Cleared ", timeTag(alarm.cleared_at)),
    isShelved(alarm) && h("span.tag", `Shelved until ${moment(alarm.shelved_until)}`),
    h("span.tag", acknowledged),
  ];
}

function actions(app, alarm) {
  if (app.session.role !== "operator") return null;
  const open = (route, question, toBody = (form) => form) =>
    ask(app, {
      subject: `${structureName(alarm)}: ${words.brief(alarm)}`,
      submit: (form) => post(`${alarmPath(alarm.id)}/${route}`, toBody(form)),
      ...question,
    });
  const acknowledge = () =>
    open("acknowledge", {
      title: "Acknowledge this alarm",
      explanation: "This tells others that you have seen it. It stays active until its cause ends.",
      confirm: "Acknowledge",
      done: "Alarm acknowledged.",
    });
  const shelve = () =>
    open(
      "shelve",
      {
        title: "Shelve this alarm",
        explanation: "Its notifications are held back for a time. Monitoring goes on.",
        fields: hoursField("Shelve for"),
        confirm: "Shelve",
        done: "Alarm shelved.",
      },
      ({ hours, ...form }) => ({ ...form, until: new Date(serverNow() + hours * 3_600_000) }),
    );
  const unshelve = () =>
    open("unshelve", {
      title: "End the shelving",
      explanation: "The alarm's notifications are sent again.",
      confirm: "Unshelve",
      done: "Alarm unshelved.",
    });
  const accept = () =>
    open("accept", {
      title: "Accept as the new normal",
      explanation:
        "Do this only if the change is understood and the structure is sound. The alarm ends, " +
        "and monitoring goes on from the present state with all that was learnt of the weather.",
      confirm: "Accept",
      done: "Change accepted.",
    });
  const primary = { key: "acknowledge", class: "primary" };
  return [
    !alarm.acknowledged && button("Acknowledge", acknowledge, primary),
    isShelved(alarm)
      ? button("Unshelve", unshelve, { key: "unshelve" })
      : alarm.active && button("Shelve", shelve, { key: "shelve" }),
    alarm.active && alarm.acceptable && button("Accept as new normal", accept, { key: "accept" }),
  ];
}

/**
 * `others` are the open alarms that are known, to tell whether the sensor has a fault too.
 * `on` is the page that shows the card, if that page is about the "sensor" or the "alarm".
 */
export function alarmCard(app, alarm, others, on = null) {
  const fault = words.isFault(alarm);
  const tone = !alarm.active ? "idle" : fault ? "warn" : "bad";
  const severity = alarm.severity.charAt(0).toUpperCase() + alarm.severity.slice(1);
  const { type, id } = alarm.subject;
  const heading =
    on === "sensor"
      ? alarm.title
      : h("a", { href: `#/${type}s/${id}` }, h("bdi", structureName(alarm)));
  return h(
    `article.card.alarm.${tone}`,
    { key: alarm.id, "aria-label": `${alarm.title} on ${structureName(alarm)}` },
    h(
      "header",
      words.badge({ word: severity, sign: fault ? "◆" : "▲", tone }),
      h("h2", heading),
      on !== "sensor" && alarm.sensor_name && h("small", id),
      !on && !fault && h("span.muted", alarm.title),
      h("span.tags", handling(alarm)),
    ),
    h(
      "dl.facts",
      findings(alarm),
      fact("Since when", timeTag(alarm.onset), since(alarm)),
      fact("Sensor to blame?", ...words.blame(alarm, others)),
    ),
    h("p", sentence(alarm.summary)),
    on && ruledOut(alarm),
    on && alarm.hints.map((hint) => h("p.muted", sentence(hint))),
    h(
      "div.actions",
      actions(app, alarm),
      on !== "alarm" && h("a", { href: `#/alarms/${alarm.id}` }, "Details"),
    ),
  );
}
