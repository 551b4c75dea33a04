// The frame: which view shows, keeping it fresh, and saying so when it is not.
//
// A view is { title(), load(), draw(), close?() }. `load` fetches and `draw` renders what was
// fetched last, so a view keeps its content while the server is lost.

import { ApiError, forgetKey, get, serverNow } from "./core/api.js";
import { button, h, notify, render } from "./core/dom.js";
import { listen } from "./core/events.js";
import { count, moment, sentence } from "./core/format.js";
import { badge } from "./core/words.js";
import { loadTroubles, troubles } from "./parts/troubles.js";
import { alarmView } from "./views/alarm.js";
import { alarmsView } from "./views/alarms.js";
import { archiveView } from "./views/archive.js";
import { fleetView } from "./views/fleet.js";
import { logView } from "./views/log.js";
import { sensorView } from "./views/sensor.js";
import { serviceView } from "./views/service.js";
import { settingsView } from "./views/settings.js";
import { mayRead, signInView } from "./views/sign-in.js";
import { structureView } from "./views/structure.js";

const POLL_MS = 2000;
const HIDDEN_POLL_MS = 15_000;
const SHORTEST_GAP_MS = 200;

const app = {
  main: document.getElementById("view"),
  session: null,
  status: null,
  refresh,
  restart,
  /** Put a view's filters in the address, for a reload or a link, and load what they select. */
  setQuery(query) {
    const given = Object.entries(query).filter(([, value]) => value);
    const search = given.length ? `?${new URLSearchParams(given)}` : "";
    history.replaceState(null, "", `#/${route().path}${search}`);
    refresh();
  },
};

let view = null;
let failure = null;
let freshAt = null;
let stopListening = null;
let timer;
let busy = false;
let wantedAgain = false;

function route() {
  const [path, search] = location.hash.replace(/^#\/?/, "").split("?");
  const [section, id, tab] = path.split("/");
  const query = Object.fromEntries(new URLSearchParams(search));
  return { path, section, tab, id: id?.replaceAll(/%3A/gi, ":").replaceAll("%40", "@"), query };
}

function openView() {
  if (!mayRead(app.session)) return signInView(app);
  const { section, id, tab, query } = route();
  if (section === "service") return serviceView(app);
  if (section === "sensors" && tab === "settings") return settingsView(app, id);
  if (section === "sensors" && tab === "archive") return archiveView(app, id);
  if (section === "sensors" && tab === "log") return logView(app, id);
  if (section === "sensors" && id) return sensorView(app, id, query);
  if (section === "structures" && id) return structureView(app, id);
  if (section === "alarms") return id ? alarmView(app, id) : alarmsView(app, query);
  return fleetView(app, query);
}

function closeView() {
  view?.close?.();
  view = null;
  app.main.replaceChildren(h("p.muted", "Loading…"));
}

/** Start again from the question of who is signed in. */
function restart() {
  app.session = app.status = null;
  closeView();
  refresh();
}

async function update() {
  app.session ??= await get("v1/session");
  const current = (view ??= openView());
  if (mayRead(app.session)) {
    [app.status] = await Promise.all([get("v1/status"), current.load(), loadTroubles()]);
    freshAt = serverNow();
  }
  if (current === view) current.draw();
}

/** Load and draw now, or as soon as the load that is under way has ended. */
async function refresh() {
  wantedAgain = busy;
  if (busy) return;
  busy = true;
  clearTimeout(timer);
  try {
    await update();
    failure = null;
  } catch (error) {
    if (!(error instanceof ApiError)) reportError(error);
    // A key was revoked, or the server has begun to ask for one.
    if (error.status === 401) restart();
    else failure = error;
  }
  busy = false;
  const period = document.hidden ? HIDDEN_POLL_MS : POLL_MS;
  timer = setTimeout(refresh, wantedAgain ? SHORTEST_GAP_MS : period);
  drawFrame();
  followEvents();
}

/** A browser allows few connections to one server, so only a visible tab holds a stream. */
function followEvents() {
  if (app.status && !document.hidden) {
    stopListening ??= listen(announce, refresh);
  } else {
    stopListening?.();
    stopListening = null;
  }
}

function announce(event) {
  if (event?.action === "raised") notify(`New alarm on ${event.alarm.subject.id}: ${event.alarm.summary}`);
  refresh();
}

function signOut() {
  forgetKey();
  restart();
}

function warning() {
  if (failure?.serverLost) {
    const shown = freshAt ? `This page shows how things stood at ${moment(freshAt)}. ` : "";
    return [h("strong", "Lost the server. "), `${sentence(failure.message)} ${shown}Trying again…`];
  }
  if (failure) return [h("strong", "This page could not be updated. "), sentence(failure.message)];
  if (app.status?.workers === 0) {
    return [h("strong", "No worker is running. "), "Windows are stored, but none is being checked."];
  }
  return app.status && route().section !== "service" && troubles(app.status);
}

function drawFrame() {
  const waiting = app.status?.alarms.unacknowledged ?? 0;
  const [inAlarms, inService] = ["alarms", "service"].map((name) => route().section === name);
  const link = (href, current, ...label) =>
    h("a", { href, "aria-current": current && "page" }, label);
  const tally = waiting > 0 && h("span.tally", count(waiting), h("span.unseen", " unacknowledged"));
  const connection = failure
    ? badge({ word: "Not live", sign: "✕", tone: "warn" })
    : badge({ word: "Live", sign: "●", tone: "good" });
  const icon = h("img", { src: "static/icon.svg", alt: "", width: 26, height: 26 });
  render(
    document.getElementById("top"),
    h("span.brand", icon, h(app.status ? "span.wide-only" : "span", "Modewatch")),
    app.status && [
      h(
        "nav.tabs",
        link("#/", !inAlarms && !inService, "Fleet"),
        link("#/alarms", inAlarms, "Alarms", tally),
        link("#/service", inService, "Service"),
      ),
      h(
        "div.who",
        h("a.wide-only", { href: "docs" }, "API"),
        h(failure ? "span" : "span.wide-only", connection),
        app.session.required && [
          h("small.wide-only", h("bdi", app.session.name), ` (${app.session.role})`),
          button("Sign out", signOut),
        ],
      ),
    ],
  );
  render(document.getElementById("banner"), warning());
  app.main.classList.toggle("stale", Boolean(failure));
  const prefix = failure ? "Not live · " : waiting ? `(${waiting}) ` : "";
  document.title = `${prefix}${view ? `${view.title()} · ` : ""}Modewatch`;
}

addEventListener("hashchange", () => {
  closeView();
  document.querySelector("dialog")?.close();
  app.main.focus({ preventScroll: true });
  scrollTo(0, 0);
  refresh();
});
addEventListener("online", refresh);
document.addEventListener("visibilitychange", refresh);
document.addEventListener("keydown", (event) => {
  const search = document.querySelector("input[type=search]");
  if (event.key !== "/" || !search || event.target.closest("input, dialog")) return;
  event.preventDefault();
  search.focus();
});
document.getElementById("skip").onclick = () => app.main.focus();

restart();
