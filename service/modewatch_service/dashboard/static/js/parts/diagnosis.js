// The latest verdict and the reference, in words.

import { h } from "../core/dom.js";
import { ago, figure, fullTime, hertz, percent, plural, sentence } from "../core/format.js";
import * as words from "../core/words.js";
import { section, table } from "./common.js";

const warnings = (texts) => texts.map((text) => h("p.note.warn", "Note: ", sentence(text)));

function verdict(result) {
  if (!result.modes.some((mode) => mode.found || mode.vanished)) {
    return `The latest checked window (${ago(result.timestamp)}) shows no mode, so it tells nothing.`;
  }
  const side = result.changed ? "above" : "below";
  const test =
    `its statistic, ${figure(result.statistic)}, is ${side} the threshold, ` +
    `${figure(result.threshold)}.`;
  const reading = result.changed ? "differs from what was expected" : "is as expected";
  const patience = result.changed && result.evidence < 1 ? " One window alone raises no alarm." : "";
  return `The latest checked window (${ago(result.timestamp)}) ${reading}: ${test}${patience}`;
}

export function diagnosis(result, reference) {
  const rows = result.modes.map((mode, index) => ({
    key: index,
    cells: [
      [words.modeName(index), h("small", hertz(reference.modes[index].frequency_hz))],
      [
        h(mode.changed ? "strong" : "span", words.movement(mode)),
        mode.found && !mode.vanished && h("small", `±${percent(mode.shift_std)}`),
        mode.shape_changed && h("small", "Its shape has changed"),
      ],
      [words.sensitivityInWords(mode), h("small", `statistic ${mode.sensitivity.toFixed(1)}`)],
      [
        words.decouplingInWords(mode, result),
        h("small", `${mode.decoupling.toFixed(1)} is left without it`),
      ],
    ],
  }));
  const columns = ["Mode", "Shift", "Sensitivity: has it moved?", "Decoupling: is it the cause?"];
  return section(
    "Diagnosis",
    h("p", verdict(result)),
    warnings(result.warnings),
    h("div.wordy", table("Diagnosis of each mode", columns, rows)),
  );
}

export function referenceDetails(reference, ...actions) {
  const rows = reference.modes.map((mode, index) => ({
    key: index,
    cells: [
      words.modeName(index),
      [hertz(mode.frequency_hz), h("span.muted", ` ±${figure(mode.frequency_std_hz, 2)}`)],
      percent(mode.damping_ratio),
      percent(mode.detectable_shift),
    ],
  }));
  const columns = ["Mode", "Frequency", "Damping", "Smallest shift that one window shows"];
  const range = reference.temperature_range?.map((degrees) => degrees.toFixed(1));
  const rejected = reference.rejected.map((peak) =>
    h("li", `${hertz(peak.frequency_hz)}: ${peak.reason}`),
  );
  return section(
    "Reference",
    h(
      "p.muted",
      `Version ${reference.version} of ${fullTime(reference.created_at)}, from `,
      plural(reference.baseline_windows, "window"),
      range ? ` between ${range[0]} and ${range[1]} °C.` : ".",
    ),
    warnings(reference.warnings),
    table("Modes of the reference", columns, rows),
    rejected.length > 0 &&
      h("details", h("summary", `${plural(rejected.length, "peak")} left out`), h("ul", rejected)),
    h("div.actions", actions),
  );
}
