// The sensor page's sections of charts, each with its caption, its key and a text alternative.

import { h } from "../core/dom.js";
import { figure, hertz, moment, plural } from "../core/format.js";
import { badge, change, channelName, modeName } from "../core/words.js";
import { picker, section } from "./common.js";
import * as figures from "./figures.js";

export const key = (...entries) =>
  h("ul.key", entries.filter(Boolean).map(([style, text]) => h(`li.${style}`, text)));

export const captioned = (name, caption, chart) => h("figure", { key: name }, h("figcaption", caption), chart);

/** `trend` is { points, range, onsets, rolledUp }, and `moved` are the modes in alarm. */
export function modeCharts(charts, trend, reference, moved) {
  const alarmed = (index) => moved.find((mode) => mode.index === index);
  const chart = ([index, mode]) => {
    const name = `${modeName(index)} · ${hertz(mode.frequency_hz)}`;
    const word = alarmed(index) && change(alarmed(index));
    const description = `${name} over time: ${word || "no alarm"}.`;
    return captioned(
      `mode-${index}`,
      [h("h3", name), word && badge({ word, sign: "◆", tone: "bad" })],
      charts.place(`mode-${index}`, description, () => figures.modeFigure(trend, mode, reference)),
    );
  };
  const movedFirst = [...reference.modes.entries()].sort(([a], [b]) => !alarmed(a) - !alarmed(b));
  return [
    key(
      ["solid", trend.rolledUp ? "Mean measured, Hz" : "Measured, Hz"],
      trend.rolledUp && ["range", "Lowest to highest"],
      ["dashed", "Expected in these conditions"],
      ["band", "Healthy band"],
      !trend.rolledUp && ["flagged", "Flagged as moved"],
    ),
    h("div.charts", movedFirst.map(chart)),
  ];
}

export function testCharts(charts, trend) {
  const latest = trend.points.at(-1);
  const chart = (name, title, note, description, build) =>
    captioned(
      name,
      [h("h3", title), note && key(["limit", note])],
      charts.place(name, description, () => build(trend)),
    );
  const statistic = `${figure(latest.statistic.mean)} against ${figure(latest.threshold)}`;
  const evidence = `${Math.round(latest.evidence * 100)}% of the alarm line`;
  return section(
    "Test",
    h(
      "div.charts",
      chart(
        "statistic",
        "Statistic",
        "Threshold",
        `The statistic over time, lately ${statistic}.`,
        figures.statisticFigure,
      ),
      chart(
        "evidence",
        "Summed evidence",
        "Alarm line",
        `The evidence over time, lately ${evidence}.`,
        figures.evidenceFigure,
      ),
    ),
  );
}

/** Each condition over time, beside the frequency of the mode at `index` against it. */
export function conditionCharts(charts, trend, reference, index, choose) {
  const names = [...new Set(trend.points.flatMap((point) => Object.keys(point.conditions)))].sort();
  const mode = reference.modes[index];
  const pair = (name, place) => {
    const [id, title] = name === "temperature" ? [name, "Temperature, °C"] : [`c${place}`, name];
    const against = `${modeName(index)} against ${name}`;
    const dependence = () => figures.dependenceFigure(trend, mode, reference, name);
    return [
      captioned(
        id,
        h("h3", h("bdi", title)),
        charts.place(id, `${title} over time.`, () => figures.conditionFigure(trend, name)),
      ),
      captioned(
        `against-${id}`,
        [h("h3", h("bdi", against)), key(["dot", "Measured, Hz"], ["ring", "Expected"])],
        charts.place(`against-${id}`, `${against}.`, dependence),
      ),
    ];
  };
  const options = reference.modes.map((each, at) => [at, `${at + 1}: ${hertz(each.frequency_hz)}`]);
  return (
    names.length > 0 &&
    h(
      "section.card.stack",
      { key: "conditions" },
      h(
        "div.spread",
        h("h2", "Conditions"),
        options.length > 1 && picker("Mode", options, index, (value) => choose(Number(value))),
      ),
      h("div.charts", names.flatMap(pair)),
    )
  );
}

export function spectrumChart(charts, { spectra, reference, sensor, channel, choose }) {
  const { channels } = sensor;
  const options = Array.from({ length: channels }, (_, index) => [index, channelName(index, sensor)]);
  const modes = plural(reference?.modes.length ?? 0, "mode");
  const shown = (spectra.latest ?? spectra.reference).channels[0].channel + 1;
  const description = `Channel ${shown}: the reference and latest spectra, with ${modes} marked.`;
  return h(
    "section.card.stack.tall",
    { key: "spectrum" },
    h(
      "div.spread",
      h("h2", "Spectrum ", h("small", "in (", h("bdi", spectra.units || "units"), ")²/Hz")),
      channels > 1 && picker("Channel", options, channel, (value) => choose(Number(value))),
    ),
    key(
      spectra.reference && ["dashed", "Reference"],
      spectra.latest && ["solid", `Latest window, ${moment(spectra.latest.timestamp)}`],
    ),
    charts.place("spectrum", description, () => figures.spectrumFigure(spectra, reference)),
    h("small", "Bold lines are ARMA models, and faint ones are Welch estimates. Numbers mark modes."),
  );
}
