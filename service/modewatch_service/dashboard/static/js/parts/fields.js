// Form fields made from a JSON schema, so that a new setting needs no work here.
//
// An editor is { node, read() }. `read` gives null for an empty field, which restores the default.

import { button, h } from "../core/dom.js";

const UNITS = { mm_s: "mm/s", hz: "Hz", s: "s", mm: "mm", deg: "degrees", db: "dB" };

/** "silent_after_s" is "Silent after, s". */
export function labelOf(name) {
  const [, stem, unit] = name.match(/^(.+?)(?:_(mm_s|hz|s|mm|deg|db))?$/);
  const words = stem.replaceAll("_", " ").replace(/\b(rms|rpm)\b/, (word) => word.toUpperCase());
  return words.charAt(0).toUpperCase() + words.slice(1) + (unit ? `, ${UNITS[unit]}` : "");
}

/** A schema with its references followed, and without its alternative of null. */
function plain(schema, schemas) {
  const inner = schema.$ref ? schemas[schema.$ref.split("/").at(-1)] : schema.anyOf?.[0];
  const { $ref, anyOf, ...own } = schema;
  return inner ? { ...plain(inner, schemas), ...own, optional: Boolean(anyOf) } : schema;
}

/** What is no number is sent as it was typed, so that the server's refusal can quote it. */
const numberOf = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);

function typed(text, parse, attributes = {}) {
  const node = h("input", { value: text ?? "", autocomplete: "off", ...attributes });
  return { node, read: () => (node.value.trim() ? parse(node.value.trim()) : null) };
}

function chosen(schema, value) {
  const options = [...(schema.optional ? [""] : []), ...schema.enum];
  const option = (each) => h("option", { value: each, selected: each === value }, each || "none");
  const node = h("select", options.map(option));
  return { node, read: () => node.value || null };
}

function ticked(value) {
  const node = h("input", { type: "checkbox", checked: Boolean(value) });
  return { node, read: () => node.checked };
}

function tags(value) {
  const lines = Object.entries(value ?? {}).map((pair) => pair.join("="));
  const node = h("textarea", { rows: 4, placeholder: "name=value, one a line" }, lines.join("\n"));
  const pair = (line) => line.match(/^([^=]*)=?(.*)$/s).slice(1).map((part) => part.trim());
  const read = () => Object.fromEntries(node.value.split("\n").filter((l) => l.trim()).map(pair));
  return { node, read };
}

/** Named parts side by side. Those that are left empty are left out. */
function group(properties, value, schemas) {
  const parts = Object.entries(properties).map(([name, schema]) => [
    name,
    field(name, { ...schema, description: "" }, value?.[name], schemas),
  ]);
  function read() {
    const given = parts.map(([name, part]) => [name, part.read()]).filter(([, v]) => v !== null);
    return given.length ? Object.fromEntries(given) : null;
  }
  return { node: h("div.parts", parts.map(([, part]) => part.node)), read };
}

function several(items, value, schemas) {
  const rows = [];
  const list = h("div.stack");
  function add(item) {
    rows.push(editor(items, item, schemas));
    list.append(rows.at(-1).node);
  }
  (value ?? []).forEach(add);
  const node = h("div.stack", list, h("div.actions", button("Add one", () => add(null))));
  return { node, read: () => rows.map((row) => row.read()).filter((item) => item !== null) };
}

function subset(options, value) {
  const boxes = options.map((option) => ticked(value?.includes(option)));
  const labels = options.map((option, at) => h("label.inline", boxes[at].node, labelOf(option)));
  return { node: h("div.actions", labels), read: () => options.filter((_, at) => boxes[at].read()) };
}

function editor(given, value, schemas) {
  const schema = plain(given, schemas);
  if (schema.enum) return chosen(schema, value);
  if (schema.type === "boolean") return ticked(value);
  if (schema.type === "string") return typed(value, String, { maxlength: schema.maxLength });
  if (schema.type === "array") {
    const items = plain(schema.items ?? schema.prefixItems[0], schemas);
    if (items.enum) return subset(items.enum, value);
    if (items.type === "object") return several(items, value, schemas);
    if (items.type === "string") {
      const names = (text) => text.split(",").map((name) => name.trim());
      return typed(value?.join(", "), names, { placeholder: "separated by commas" });
    }
    const placeholder = schema.prefixItems ? "from to" : "separated by spaces";
    return typed(value?.join(" "), (text) => text.split(/,?\s+/).map(numberOf), { placeholder });
  }
  if (schema.type !== "object") return typed(value, numberOf, { inputmode: "decimal" });
  if (schema.properties) return group(schema.properties, value, schemas);
  const names = plain(schema.propertyNames ?? {}, schemas).enum;
  if (!names) return tags(value);
  return group(Object.fromEntries(names.map((n) => [n, schema.additionalProperties])), value, schemas);
}

/** An editor with its label and its description. `schemas` are those that may be referred to. */
export function field(name, schema, value, schemas) {
  const { node, read } = editor(schema, value, schemas);
  const about = (schema.description ?? "").replaceAll("`", "").replace(/\bnull\b/i, "empty");
  const help = about && h("small", about);
  if (node.matches("div")) return { node: h("fieldset", h("legend", labelOf(name)), help, node), read };
  const label =
    node.type === "checkbox" ? h("label.inline", node, labelOf(name)) : h("label", labelOf(name), node);
  return { node: h("div.field", label, help), read };
}
