// What the sensor felt around an alarm of its levels, an event, or a change of its machine.

import { alarmPath, find, sensorPath } from "../core/api.js";
import { h } from "../core/dom.js";
import { hertz, percent, shiftInWords } from "../core/format.js";
import { Kept } from "../core/readings.js";
import { modeName } from "../core/words.js";
import { colour } from "./chart.js";
import { picker, section, table } from "./common.js";
import { levels } from "./levels.js";
import { machine } from "./machine.js";
import { captioned } from "./plots.js";

const AFTER_S = 600;

/** The stretch that holds the onset, since others may lie hours away. */
const atOnset = ({ stretches }) =>
  stretches.find(({ seconds }) => seconds.at(-1) >= 0) ?? stretches.at(-1);

const across = ({ seconds }) => ({ range: [seconds[0], seconds.at(-1)], ticksuffix: " s" });

const waveformFigure = (stretch) => ({
  data: [
    {
      name: "Samples",
      x: stretch.seconds,
      y: stretch.values,
      mode: "lines",
      line: { color: colour("accent"), width: 1 },
    },
  ],
  layout: { xaxis: across(stretch), uirevision: "kept" },
});

const spectrogramFigure = (stretch) => ({
  data: [
    {
      type: "heatmap",
      x: stretch.spectrogram_seconds,
      y: stretch.frequencies_hz,
      z: stretch.decibels,
      colorscale: "Viridis",
      showscale: false,
      hovertemplate: "%{x:.3~f} s, %{y:.3~r} Hz: %{z} dB<extra></extra>",
    },
  ],
  layout: { xaxis: across(stretch), hovermode: "closest", uirevision: "kept" },
});

function samples(charts, waveform, choose) {
  const stretch = atOnset(waveform);
  const channels = Array.from({ length: waveform.channels }, (_, index) => [index, index + 1]);
  const chart = (name, title, description, build) =>
    captioned(name, h("h3", title), charts.place(name, description, () => build(stretch)));
  return h(
    "section.card.stack",
    { key: "shaking" },
    h(
      "div.spread",
      h("h2", "The shaking ", h("small", "in seconds from the onset")),
      channels.length > 1 && picker("Channel", channels, waveform.channel, choose),
    ),
    chart("waveform", ["Waveform", waveform.units && [", ", h("bdi", waveform.units)]], "The samples around the onset.", waveformFigure),
    chart("spectrogram", "Spectrogram, Hz. Brighter is stronger", "Their spectrum over time.", spectrogramFigure),
  );
}

function modesAfter({ details }) {
  const rows = (details.modes ?? []).map(({ index, frequency_hz: at, change, detectable }) => ({
    key: index,
    cells: [
      `${modeName(index)} · ${hertz(at)}`,
      shiftInWords(change),
      percent(detectable),
      Math.abs(change) > detectable ? h("strong", "Changed") : "The same",
    ],
  }));
  const columns = ["Mode", "After, against before", "Smallest change that shows", "Verdict"];
  return rows.length > 0 && section("Modes before and after", table("Modes before and after", columns, rows));
}

/** `load(alarm)` keeps it fresh, and `place(charts, alarm)` gives its sections. */
export function shaking(app) {
  const waveform = new Kept();
  let channel = null;
  let parts = null;

  async function load(alarm) {
    const onMachine = alarm.kind === "machine_change";
    const sensor = (onMachine || alarm.category === "vibration") && (await find(sensorPath(alarm.sensor)));
    if (!sensor) return;
    parts ??= { levels: levels(alarm.sensor), machine: machine(alarm.sensor) };
    const until = alarm.active ? null : Date.parse(alarm.cleared_at) / 1000 + AFTER_S;
    await Promise.all([
      parts.levels.load(sensor, "", until),
      onMachine && parts.machine.load(sensor, alarm.channels[0]),
      waveform.update(channel, alarm.window_ids.length, 0, () =>
        find(`${alarmPath(alarm.id)}/waveform`, { channel }),
      ),
    ]);
  }

  function place(charts, alarm) {
    if (!parts) return null;
    const view = { range: "", channel: waveform.value?.channel ?? alarm.channels[0], alarms: [alarm] };
    const choose = (chosen) => {
      channel = Number(chosen);
      app.refresh();
    };
    return [
      modesAfter(alarm),
      parts.machine.place(charts, parts.levels.trend("", view.channel, [alarm]), parts.levels.latest()),
      waveform.value && samples(charts, waveform.value, choose),
      parts.levels.place(charts, view),
    ];
  }

  return { load, place };
}
