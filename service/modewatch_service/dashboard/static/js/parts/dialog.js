// Asking before an action: who does it, why, and for how long.

import { button, h, notify } from "../core/dom.js";

const NAME = "modewatch.name";
const HOURS = [
  [1, "1 hour"],
  [8, "8 hours"],
  [24, "1 day"],
  [168, "1 week"],
];

export const hoursField = (label, ...further) =>
  h(
    "label",
    label,
    h(
      "select",
      { name: "hours" },
      [...HOURS, ...further].map(([value, text]) => h("option", { value }, text)),
    ),
  );

/**
 * Open a form, and call `submit` with its fields on confirmation. If that fails, the form stays
 * open with the reason and with what was typed.
 */
export function showForm({ title, subject, fields, confirm, submit }) {
  const problem = h("p.problem", { role: "alert" });
  const confirmation = h("button.primary", { type: "submit" }, confirm);

  async function onsubmit(event) {
    event.preventDefault();
    const given = Object.fromEntries(new FormData(event.target));
    confirmation.disabled = true;
    try {
      await submit(given);
      dialog.close();
    } catch (error) {
      problem.textContent = error.message;
      confirmation.disabled = false;
    }
  }

  const dialog = h(
    "dialog",
    { "aria-labelledby": "dialog-title", onclose: () => dialog.remove() },
    h(
      "form.stack",
      { onsubmit },
      h("header", h("h2", { id: "dialog-title" }, title), h("bdi.muted", subject)),
      fields,
      problem,
      h(
        "div.actions",
        confirmation,
        button("Cancel", () => dialog.close()),
      ),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
}

/** A form for an action, which calls `submit({ by, comment, ...fields })`. */
export function ask(app, { explanation, fields, done, submit, ...form }) {
  const name = localStorage.getItem(NAME) ?? (app.session.required ? app.session.name : "");
  const nameInput = { name: "by", value: name, required: true, maxlength: 100, pattern: ".*\\S.*" };
  showForm({
    ...form,
    fields: [
      h("p", explanation),
      fields,
      h("label", "Your name", h("input", { ...nameInput, autocomplete: "name" })),
      h("label", "Comment (optional)", h("textarea", { name: "comment", maxlength: 1000 })),
    ],
    async submit({ by, comment, ...others }) {
      await submit({ by: by.trim(), comment: comment.trim() || null, ...others });
      localStorage.setItem(NAME, by.trim());
      notify(done);
      app.refresh();
    },
  });
}
