// What the service's records mean, in plain words. Every state has a sign and a word as well as a
// colour.

import { h } from "./dom.js";
import { hertz, plural, shiftInWords } from "./format.js";

/** A sensor's states, worst first. */
export const STATES = {
  alarm: { word: "Changed", sign: "▲", tone: "bad" },
  silent: { word: "Silent", sign: "∅", tone: "warn" },
  fault: { word: "Sensor fault", sign: "◆", tone: "warn" },
  learning: { word: "Learning", sign: "◐", tone: "info" },
  paused: { word: "Paused", sign: "‖", tone: "idle" },
  monitoring: { word: "Normal", sign: "✓", tone: "good" },
};

export const SEVERITIES = ["critical", "major", "minor"];

export const isFault = (alarm) => alarm.category === "sensor";
export const isModal = (alarm) => alarm.category === "structure";
export const channelName = (index, { channel_names: names }) =>
  names?.[index] ? `${index + 1} (${names[index]})` : String(index + 1);
export const modeName = (index) => `Mode ${index + 1}`;

export const badge = ({ word, sign, tone }) =>
  h(`span.badge.${tone}`, h("span", { "aria-hidden": "true" }, sign), word);

/** `category` is that of the gravest alarm. What is only shaken has not changed. */
export function stateBadge(state, category) {
  if (state === "alarm" && category === "vibration") return badge({ ...STATES.alarm, word: "Shaken" });
  return badge(STATES[state] ?? { word: state, sign: "?", tone: "idle" });
}

export function movement(mode) {
  if (mode.vanished) return "no longer seen";
  return mode.found === false ? "not in this window" : shiftInWords(mode.shift);
}

/** Whether a mode is in an alarm although its frequency has not measurably moved. */
export const keptItsFrequency = (mode) =>
  !mode.vanished && Math.abs(mode.shift) < 2 * mode.shift_std;

/** What happened to a mode of an alarm. */
export function change(mode) {
  if (mode.damping_shift) return `damping ${shiftInWords(mode.damping_shift)}`;
  if (mode.shape_angle) return "shape changed";
  return keptItsFrequency(mode) ? "shape or damping changed" : movement(mode);
}

/** The modes of an alarm, the largest change first. */
export const largestFirst = (modes) =>
  [...modes].sort((a, b) => b.vanished - a.vanished || Math.abs(b.shift) - Math.abs(a.shift));

/** An alarm in one short line. */
export function brief(alarm) {
  const [worst, ...others] = largestFirst(alarm.modes);
  if (!worst) return alarm.title;
  const more = others.length ? `, and ${plural(others.length, "other mode")}` : "";
  return `${modeName(worst.index)} (${hertz(worst.frequency_hz)}) ${change(worst)}${more}`;
}

/** Whether the sensor is to blame for an alarm: [answer, reason]. `others` are further alarms. */
export function blame(alarm, others) {
  if (isFault(alarm)) return ["Yes", "The sensor or its link needs attention"];
  if (alarm.sensors.length > 1 && !alarm.uniform_shift) return ["No", "Several sensors show it"];
  const faults = others.filter((other) => other.sensor === alarm.sensor && isFault(other));
  const fault = faults.find((other) => other.active && other.kind !== "silent");
  if (fault) return ["Possibly", `It also has a fault: ${fault.title.toLowerCase()}`];
  const measured = alarm.ruled_out.some(({ code }) => code === "temperature");
  const suspects = measured ? "Its clock" : "Its clock or the temperature";
  if (alarm.uniform_shift) return ["Possibly", `${suspects} would move all modes alike`];
  if (alarm.modes.length && alarm.modes.every((mode) => mode.vanished)) {
    return ["Possibly", "Check its mounting and cable"];
  }
  if (alarm.hint_codes.includes("lone_mode")) {
    return ["Cannot tell", `${suspects} would look the same`];
  }
  const silent = faults.some((other) => other.active);
  return ["No sign of it", silent ? "But it has gone silent since" : "Its signal passes the checks"];
}

/** The sensitivity test asks, of each mode alone, whether it has moved. */
export function sensitivityInWords(mode) {
  if (mode.vanished) return "The mode is no longer seen";
  if (!mode.found) return "The window does not show it";
  const deviations = Math.sqrt(mode.sensitivity);
  if (mode.changed) return `${deviations >= 6 ? "Far outside" : "Outside"} its usual scatter`;
  return deviations >= 3 ? "Raised, but not singled out" : "Within its usual scatter";
}

/** The decoupling test leaves one mode out: the less change is left, the more it explains. */
export function decouplingInWords(mode, result) {
  if (!result.changed) return "No change to explain";
  if (mode.decoupling >= result.threshold) {
    return mode.changed ? "Explains part of the change" : "Does not explain the change";
  }
  return mode.changed ? "Explains the change by itself" : "Could explain it, but is not singled out";
}
