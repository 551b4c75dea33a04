// The sensor itself: its heading, why it is not monitored if so, its counts, and its commands.

import { post, sensorPath, serverNow } from "../core/api.js";
import { button, h } from "../core/dom.js";
import { ago, count, hertz, moment, percent, sentence, timeTag } from "../core/format.js";
import { stateBadge } from "../core/words.js";
import { labelTags, learningProgress, section } from "./common.js";
import { ask, hoursField } from "./dialog.js";
import { reportButton } from "./report.js";

export const sensorName = (sensor) => sensor.name || sensor.id;

const QUESTIONS = {
  pause: {
    title: "Pause for maintenance",
    explanation: "While it is paused, its windows are not checked and it raises no alarm.",
    confirm: "Pause",
    done: "Sensor paused.",
  },
  resume: {
    title: "Resume monitoring",
    explanation: "Its windows are checked again, against the same reference.",
    confirm: "Resume",
    done: "Monitoring resumed.",
  },
  extend: {
    title: "Extend the baseline",
    explanation:
      "Do this only if the structure is sound. The next windows are added to its baseline, " +
      "and checking goes on meanwhile. The seasons need none of this: they are learnt unasked.",
    confirm: "Extend",
    done: "The baseline is being extended.",
  },
  relearn: {
    title: "Learn a new reference",
    explanation:
      "Do this only if the structure is sound. The next windows become its baseline; until " +
      "there are enough, changes are not detected. What was learnt of the weather is forgotten.",
    confirm: "Relearn",
    done: "A new reference is being learnt.",
  },
};

/** A button for one of the commands above, if this user may give it. */
export function commandButton(app, sensor, name) {
  const ending = (hours) => hours && { until: new Date(serverNow() + hours * 3_600_000) };
  const open = () =>
    ask(app, {
      ...QUESTIONS[name],
      subject: sensorName(sensor),
      fields: name === "pause" && hoursField("Pause for", ["", "Until resumed"]),
      submit: ({ hours, ...form }) =>
        post(`${sensorPath(sensor.id)}/${name}`, { ...form, ...ending(hours) }),
    });
  return app.session.role === "operator" && button(QUESTIONS[name].confirm, open, { key: name });
}

const TABS = { "": "Overview", archive: "Archive", settings: "Settings", log: "Log" };

const tabs = (sensor, current) =>
  h(
    "nav.tabs",
    { "aria-label": "Sensor" },
    Object.entries(TABS).map(([tab, word]) => {
      const href = `#/sensors/${sensor.id}${tab && `/${tab}`}`;
      return h("a", { href, "aria-current": tab === current && "page" }, word);
    }),
  );

export const sensorHeading = (app, sensor, tab = "") =>
  h(
    "header.sensor-heading",
    h(
      "div.heading",
      h("h1", h("bdi", sensorName(sensor)), stateBadge(sensor.state, sensor.category)),
      h(
        "p.actions.muted",
        sensor.name && h("span", `${sensor.id} ·`),
        h("span", sensor.last_seen ? ["last seen ", timeTag(sensor.last_seen, ago)] : "never seen"),
        sensor.structure &&
          h("span", "· part of ", h("a", { href: `#/structures/${sensor.structure}` }, sensor.structure)),
        labelTags(sensor.labels),
      ),
    ),
    h(
      "div.actions",
      reportButton(sensorPath(sensor.id), sensor),
      commandButton(app, sensor, sensor.pause ? "resume" : "pause"),
    ),
    tabs(sensor, tab),
  );

export const pauseNote = ({ pause }) =>
  pause &&
  section(
    "Paused",
    h(
      "p",
      ["Not monitored since ", timeTag(pause.at), ", when ", h("bdi", pause.by), " paused it. "],
      pause.until ? `It resumes at ${moment(pause.until)}.` : "It stays paused until resumed.",
    ),
    pause.comment && h("p.muted", h("bdi.comment", pause.comment)),
  );

export const learningNote = (sensor) =>
  sensor.baseline_purpose &&
  section(
    sensor.reference_version ? "Extending the reference" : "Learning",
    h("p.learning", learningProgress(sensor)),
    !sensor.reference_version && h("p.muted", "Monitoring starts once the baseline is complete."),
  );

/** A failed window raises no alarm, so without this the page would look well. */
export const failureNote = (outcome) =>
  outcome?.status === "failed" &&
  h(
    "p.note.warn",
    { key: "failure" },
    h("strong", "The latest window could not be checked. "),
    sentence(outcome.error),
  );

export function sensorDetails(sensor) {
  const { sample_rate: nominal, true_sample_rate: measured } = sensor;
  const error = measured && measured / nominal - 1;
  const details = [
    ["Sample rate", nominal && hertz(nominal)],
    ["Clock", error && `${percent(error)} ${error < 0 ? "slow" : "fast"}, corrected`],
    ["Channels", sensor.channels],
    ["Channels not watched", sensor.unwatched_channels.map((index) => index + 1).join(", ")],
    ["Windows accepted", count(sensor.windows_accepted)],
    ["Waiting", count(sensor.windows_accepted - sensor.windows_processed)],
    ["Faulty", count(sensor.windows_faulty)],
    ["Late", count(sensor.windows_late)],
    ["Failed", count(sensor.windows_failed)],
  ];
  const detail = ([name, value]) => Boolean(value) && h("div", h("dt", name), h("dd", value));
  return section("Sensor", h("dl.details", details.map(detail)));
}
