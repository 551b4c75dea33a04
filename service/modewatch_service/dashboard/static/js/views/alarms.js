// The list of alarms, with its filters and its export.

import { get, list, serverNow, withQuery } from "../core/api.js";
import { button, h, render } from "../core/dom.js";
import { activeAlarms, alarmCard, mostUrgentFirst } from "../parts/alarm-card.js";
import { downloadButton, picker } from "../parts/common.js";

const PAGE_CARDS = 50;
const STATES = [
  ["", "Open"],
  ["active", "Active"],
  ["unacknowledged", "Not acknowledged"],
  ["acknowledged", "Acknowledged"],
  ["shelved", "Shelved"],
  ["cleared", "Cleared"],
  ["all", "All"],
];
const DAYS = [
  ["", "Any time"],
  ["1", "Last 24 hours"],
  ["7", "Last 7 days"],
  ["30", "Last 30 days"],
  ["365", "Last year"],
];

export function alarmsView(app, query) {
  const filter = { state: "", kind: "", days: "", structure: "", sensor: "", label: "", ...query };
  let wanted = PAGE_CARDS;
  let page = { items: [], more: false };
  let active = [];
  let kinds = [];
  let problem = null;

  function selection() {
    const { state, kind, days, structure, sensor, label } = filter;
    const since = days > 0 ? new Date(serverNow() - days * 86_400_000).toJSON() : null;
    return { state: state === "all" ? null : state || "open", kind, since, structure, sensor, label };
  }

  async function load() {
    if (!kinds.length) kinds = (await get("v1/alarm-kinds")).items.map((k) => [k.name, k.title]);
    try {
      const found = await list("v1/alarms", selection(), wanted);
      [page, active, problem] = [found, await activeAlarms(found.items), null];
    } catch (error) {
      if (error.status !== 422) throw error;
      [page, problem] = [{ items: [], more: false }, error.message];
    }
  }

  const narrow = (name) => (value) => {
    wanted = PAGE_CARDS;
    app.setQuery(Object.assign(filter, { [name]: value }));
  };

  function showMore() {
    wanted += PAGE_CARDS;
    app.refresh();
  }

  function textFilter(label, name, placeholder) {
    const onchange = (event) => narrow(name)(event.target.value.trim());
    return h("label", label, h("input", { value: filter[name], placeholder, onchange }));
  }

  function draw() {
    const alarms = filter.state ? page.items : mostUrgentFirst(page.items);
    const none = Object.values(filter).some(Boolean) ? "No alarm matches." : "No alarm is open.";
    const exported = withQuery("v1/alarms.csv", selection());
    render(
      app.main,
      h("header.spread", h("h1", "Alarms"), downloadButton("Export CSV", exported, "alarms.csv")),
      h(
        "section.card.filters",
        { key: "filters", "aria-label": "Filters" },
        picker("State", STATES, filter.state, narrow("state")),
        picker("Kind", [["", "Any kind"], ...kinds], filter.kind, narrow("kind")),
        picker("Raised", DAYS, filter.days, narrow("days")),
        textFilter("Structure", "structure", "id"),
        textFilter("Sensor", "sensor", "id"),
        textFilter("Label", "label", "name=value"),
      ),
      h(
        "section.stack",
        { key: "alarms" },
        alarms.map((alarm) => alarmCard(app, alarm, active)),
        alarms.length === 0 && h("p.card", { role: "status" }, problem ?? none),
        page.more && h("div.actions", button("Show older alarms", showMore)),
      ),
    );
  }

  return { title: () => "Alarms", load, draw };
}
