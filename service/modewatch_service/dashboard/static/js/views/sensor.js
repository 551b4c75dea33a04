// One sensor: its open alarms, its modes over time, the diagnosis, the spectra and the reference.

import { sensorPath } from "../core/api.js";
import { h, render } from "../core/dom.js";
import { RANGES, readings } from "../core/readings.js";
import { isModal } from "../core/words.js";
import { alarmCard, mostUrgentFirst } from "../parts/alarm-card.js";
import { Charts } from "../parts/chart.js";
import { choices, downloadButton, noSuchSensor, withContents } from "../parts/common.js";
import { diagnosis } from "../parts/diagnosis.js";
import { asBucket } from "../parts/figures.js";
import { levels } from "../parts/levels.js";
import { machine } from "../parts/machine.js";
import { outlookDetails } from "../parts/outlook.js";
import { conditionCharts, modeCharts, spectrumChart, testCharts } from "../parts/plots.js";
import { referenceDetails } from "../parts/reference.js";
import * as facts from "../parts/sensor-facts.js";

const CARDS = 3;

function trendOf({ range, history, results, alarms }) {
  // Recordings may be sent in any order, and a line must not double back.
  const inOrder = (points) => points.sort((a, b) => Date.parse(a.start) - Date.parse(b.start));
  return {
    range,
    rolledUp: Boolean(history),
    points: history ?? inOrder(results.map(asBucket)),
    onsets: alarms.filter(isModal).map((alarm) => alarm.onset),
  };
}

export function sensorView(app, id, query) {
  const source = readings(id);
  const [levelPart, machinePart] = [levels(id), machine(id)];
  const charts = new Charts();
  let range = Object.hasOwn(RANGES, query.range) ? query.range : "";
  let channel = 0;
  let modeShown = 0;
  let data = null;

  async function load() {
    const loaded = await source.load(range, channel);
    if (loaded) {
      await Promise.all([levelPart.load(loaded.sensor, range), machinePart.load(loaded.sensor, channel)]);
    }
    data = loaded;
  }

  const setRange = (name) => app.setQuery({ range: (range = name) });

  function setChannel(chosen) {
    channel = chosen;
    app.refresh();
  }

  /** While a new reference is learnt, the charts go on showing the modes of the last one. */
  function charted() {
    const latest = data.results.at(-1);
    return data.reference ?? { version: latest.reference_version, modes: latest.modes };
  }

  function conditions(trend) {
    const reference = charted();
    const choose = (chosen) => {
      modeShown = chosen;
      draw();
    };
    const index = Math.min(modeShown, reference.modes.length - 1);
    return conditionCharts(charts, trend, reference, index, choose);
  }

  function modes(trend) {
    const reference = charted();
    const moved = data.alarms.filter((a) => a.active && isModal(a)).flatMap((a) => a.modes);
    const spans = Object.entries(RANGES).map(([name, { word }]) => [name, word]);
    return h(
      "section.card.stack",
      { key: "modes" },
      h("div.spread", h("h2", "Modes over time"), choices("Time span", spans, data.range, setRange)),
      modeCharts(charts, trend, reference, moved),
    );
  }

  function spectrum() {
    const { spectra, reference, sensor } = data;
    return (
      (spectra?.reference || spectra?.latest) &&
      spectrumChart(charts, { spectra, reference, sensor, channel, choose: setChannel })
    );
  }

  function content() {
    const { sensor, alarms, reference, results } = data;
    const trend = trendOf(data);
    const latest = results.findLast((result) => !result.late);
    const exported = `${sensorPath(id)}/reference.json`;
    const history = `#/alarms?${new URLSearchParams({ sensor: id, state: "all" })}`;
    const cards = mostUrgentFirst(alarms).slice(0, CARDS);
    const commands = [
      downloadButton("Export", exported, `${id}-reference.json`),
      !sensor.baseline_purpose && facts.commandButton(app, sensor, "extend"),
      facts.commandButton(app, sensor, "relearn"),
    ];
    const machineCommands = sensor.baseline_purpose ? [] : commands;
    const levelTrend = levelPart.trend(data.range, channel, alarms);
    return [
      facts.sensorHeading(app, sensor),
      cards.map((alarm) => alarmCard(app, alarm, alarms, "sensor")),
      facts.pauseNote(sensor),
      facts.learningNote(sensor),
      facts.failureNote(data.lastOutcome),
      withContents(
        machinePart.place(charts, levelTrend, levelPart.latest(), machineCommands),
        trend.points.length > 0 && modes(trend),
        reference && latest?.reference_version === reference.version && diagnosis(latest, reference),
        data.outlook && outlookDetails(data.outlook, sensor.condition_faults),
        trend.points.length > 0 && conditions(trend),
        trend.points.length > 0 && testCharts(charts, trend),
        levelPart.place(charts, { range: data.range, channel, alarms, setRange, setChannel }),
        spectrum(),
        reference && referenceDetails(app, charts, data, ...commands),
        facts.sensorDetails(sensor),
      ),
      h("p", h("a", { href: history }, "All alarms of this sensor")),
    ];
  }

  function draw() {
    render(app.main, data ? content() : noSuchSensor());
    charts.draw();
  }

  const title = () => (data ? facts.sensorName(data.sensor) : "Sensor");
  return { title, load, draw, close: () => charts.close() };
}
