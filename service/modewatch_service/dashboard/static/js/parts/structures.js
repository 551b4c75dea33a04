// What several views show of structures: their rows, where one has changed, and the dialog that
// groups sensors.

import { put, structurePath } from "../core/api.js";
import { button, h } from "../core/dom.js";
import { plural, sentence } from "../core/format.js";
import { STATES, stateBadge } from "../core/words.js";
import { labelTags, section, table } from "./common.js";
import { candidateRows, drawing } from "./drawing.js";

const ORDER = Object.keys(STATES);
const TROUBLES = ["silent", "fault", "absent"];

export const structureLink = ({ id, name }) =>
  h("a", { href: `#/structures/${id}` }, h("bdi", name || id));

export const evidenceInWords = (level) =>
  level < 0.5 ? "No sign of change" : `Evidence at ${Math.round(level * 100)}% of an alarm`;

/** How many of its sensors there are, and how many of those need attention. */
function sensorsInWords({ members }) {
  const troubled = members.filter((member) => member.suspect || TROUBLES.includes(member.state));
  return [
    plural(members.length, "sensor"),
    troubled.length > 0 && h("small", `${troubled.length} with a problem`),
  ];
}

function condition({ summary, state, evidence_level: level }) {
  if (summary) return sentence(summary);
  return state === "monitoring" && level !== null && h("span.muted", evidenceInWords(level));
}

export function structureTable(structures) {
  const worstFirst = [...structures].sort((a, b) => ORDER.indexOf(a.state) - ORDER.indexOf(b.state));
  const rows = worstFirst.map((structure) => ({
    key: structure.id,
    cells: [
      [structureLink(structure), structure.name && h("small", structure.id)],
      stateBadge(structure.state, structure.category),
      condition(structure),
      sensorsInWords(structure),
      labelTags(structure.labels),
    ],
  }));
  const columns = ["Structure", "State", "Condition", "Sensors", "Labels"];
  return table("Structures, worst first", columns, rows);
}

/** The drawing and the candidates. `structure` has its model, and `location` may be missing. */
export function whereSection(structure, location) {
  const figure = structure && drawing(structure, location);
  const rows = location?.explanation === "part" ? candidateRows(location) : [];
  if (!figure && !location) return null;
  return section(
    location ? "Where" : "Model",
    location && h("p", location.summary),
    h(
      "div.where",
      figure,
      rows.length > 0 && table("Parts that may have changed", ["Part", "Probability", "Size"], rows),
    ),
    location?.warnings?.map((warning) => h("p.muted", warning)),
    rows.length > 0 &&
      h("p.muted", "Inspect there first. Locating has been tested on simulations only."),
  );
}

/** A button that opens a form for a new structure, or for the name and sensors of `structure`. */
export function groupButton(app, structure = null) {
  if (app.session.role !== "operator") return null;
  const title = structure ? "Edit structure" : "Group sensors";

  function open() {
    const problem = h("p.problem", { role: "alert" });

    async function onsubmit(event) {
      event.preventDefault();
      const form = Object.fromEntries(new FormData(event.target));
      const id = structure?.id ?? form.id.trim();
      const settings = { name: form.name.trim() || null, sensors: form.sensors.match(/[^\s,]+/g) };
      try {
        if (form.model.size) settings.model = JSON.parse(await form.model.text());
        await put(structurePath(id), settings);
      } catch (error) {
        const unread = error instanceof SyntaxError;
        problem.textContent = unread ? "The model's file is not JSON." : sentence(error.message);
        return;
      }
      dialog.close();
      location.hash = `#/structures/${id}`;
      app.refresh();
    }

    const sensors = structure?.sensors.join("\n");
    const dialog = h(
      "dialog",
      { "aria-labelledby": "dialog-title", onclose: () => dialog.remove() },
      h(
        "form.stack",
        { onsubmit },
        h("h2", { id: "dialog-title" }, title),
        h("p", "A change that these sensors show is then one alarm, of the structure."),
        !structure && h("label", "Id", h("input", { name: "id", required: true, maxlength: 128 })),
        h("label", "Name", h("input", { name: "name", value: structure?.name, maxlength: 200 })),
        h("label", "Sensors' ids", h("textarea", { name: "sensors", required: true }, sensors)),
        h("label", "Model (optional)", h("input", { name: "model", type: "file", accept: ".json" })),
        problem,
        h(
          "div.actions",
          h("button.primary", { type: "submit" }, "Save"),
          button("Cancel", () => dialog.close()),
        ),
      ),
    );
    document.body.append(dialog);
    dialog.showModal();
  }

  return button(title, open, { key: "group" });
}
