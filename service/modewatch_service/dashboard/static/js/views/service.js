// The service's own affairs: where its messages go, its archive, and which samples it turned away.

import { get, list, post } from "../core/api.js";
import { button, h, notify, render } from "../core/dom.js";
import { ago, count, plural, sentence, timeTag } from "../core/format.js";
import { badge } from "../core/words.js";
import { section, table } from "../parts/common.js";
import { refusalList } from "../parts/refusals.js";
import { archiveTrouble } from "../parts/troubles.js";

const PAGE_ROWS = 50;
const STATES = {
  working: { word: "Working", sign: "✓", tone: "good" },
  untried: { word: "Not tried yet", sign: "○", tone: "idle" },
  failing: { word: "Failing", sign: "✕", tone: "bad" },
  disabled: { word: "Disabled", sign: "‖", tone: "bad" },
  unserved: { word: "No worker has it", sign: "∅", tone: "warn" },
};

export const shortName = ({ name }) => name.slice(name.indexOf("-") + 1);

function testing(app, destination) {
  const { name, tested_at: at, test_failure: failure } = destination;
  const send = () =>
    post(`v1/destinations/${encodeURIComponent(name)}/test`, {}).then(app.refresh, (error) =>
      notify(sentence(error.message)),
    );
  const outcome = at && [failure ? "Test failed " : "Test sent ", timeTag(at, ago)];
  return [
    app.session.role === "operator" && button("Send a test", send, { disabled: destination.testing }),
    h("small", { role: "status" }, destination.testing ? "Sending…" : outcome),
  ];
}

function destinationList(app, destinations) {
  const rows = destinations.map((each) => ({
    key: each.name,
    cells: [
      [shortName(each), h("small", each.service)],
      h("bdi", each.rule || "All alarms."),
      [badge(STATES[each.state]), each.failure && h("small", sentence(each.failure))],
      [
        each.delivered_at ? timeTag(each.delivered_at, ago) : "Never",
        each.waiting > 0 && h("small", `${count(each.waiting)} waiting`),
        each.dropped > 0 && h("small", `${count(each.dropped)} given up`),
      ],
      testing(app, each),
    ],
  }));
  const columns = ["Destination", "Gets", "State", "Last delivery", "Test"];
  return section(
    "Destinations",
    rows.length
      ? table("Destinations", columns, rows)
      : h("p.note.warn", h("strong", "Nobody is told of alarms. "), "They show on these pages alone."),
    h(
      "p.muted",
      ["The administrator sets destinations, with ", h("code", "MODEWATCH_NOTIFY_URLS")],
      " for e-mail, chat and SMS. Their addresses are never shown.",
    ),
  );
}

function archiveState(status) {
  const { state, detail, waiting_sensors: waiting } = status.archive;
  const trouble = archiveTrouble(status) || (state === "off" && detail);
  return section(
    "Archive",
    trouble ? h("p.note.warn", trouble) : h("p", badge(STATES.working)),
    waiting > 0 && h("p.muted", `The latest records of ${plural(waiting, "sensor")} wait in Redis.`),
  );
}

export function serviceView(app) {
  let wanted = PAGE_ROWS;
  let destinations;
  let refusals;

  async function load() {
    [destinations, refusals] = await Promise.all([get("v1/destinations"), list("v1/refusals", {}, wanted)]);
  }

  function showMore() {
    wanted += PAGE_ROWS;
    app.refresh();
  }

  function draw() {
    render(
      app.main,
      h("header.heading", h("h1", "Service")),
      destinationList(app, destinations.items),
      archiveState(app.status),
      refusalList(refusals.items, { named: true }),
      refusals.more && h("div.actions", button("Show more", showMore)),
    );
  }

  return { title: () => "Service", load, draw };
}
