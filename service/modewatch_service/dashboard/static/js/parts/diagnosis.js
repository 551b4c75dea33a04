// The latest verdict, in words.

import { h } from "../core/dom.js";
import { ago, figure, hertz, percent, sentence } from "../core/format.js";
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
