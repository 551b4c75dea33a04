// What the sensor can see today, and the conditions that it has met.

import { h } from "../core/dom.js";
import { duration, figure, hertz, percent, plural } from "../core/format.js";
import { modeName } from "../core/words.js";
import { section, table } from "./common.js";

const FAULTS = {
  missing: "Missing, so the limits are wider",
  stuck: "Stuck, so the limits are wider",
  absurd: "Absurd, so the limits are wider",
  surplus: "One too many, and not used",
};

export function outlookDetails(outlook, faults) {
  const modes = outlook.modes.map((mode, index) => ({
    key: index,
    cells: [
      [modeName(index), h("small", hertz(mode.frequency_hz))],
      percent(mode.smallest_step),
      percent(mode.smallest_slide),
    ],
  }));
  const [met, faulty] = [outlook.conditions, faults].map((all) => new Map(Object.entries(all)));
  const conditions = [...new Set([...met.keys(), ...faulty.keys()])].map((name) => ({
    key: name,
    cells: [
      h("bdi", name),
      met.has(name) ? `${figure(met.get(name).low)} to ${figure(met.get(name).high)}` : "None",
      faulty.has(name) ? h("strong", FAULTS[faulty.get(name)]) : "In use",
    ],
  }));
  const columns = ["Mode", "A step, within a week", "A slide, over 60 days"];
  return section(
    "What it can see today",
    h(
      "p.muted",
      `The smallest falls that would raise an alarm, after ${duration(outlook.days * 86_400)} and `,
      `${plural(outlook.windows, "window")}. They shrink with experience.`,
    ),
    table("Smallest changes", columns, modes),
    conditions.length > 0
      ? table("Conditions met", ["Condition", "Values met", "Now"], conditions)
      : h("p.muted", "No conditions are sent. A thermometer would let it see smaller changes."),
  );
}
