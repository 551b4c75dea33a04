// Charts, drawn by plotly. Its script is large, so it is loaded only for a page that has a chart;
// and a chart is drawn only while it is in sight and its data has changed, or for printing.
//
// Plotly reads markup in its labels. Users' text therefore goes in the caption, never in a figure.

import { h } from "../core/dom.js";

const CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: "autosize" };
const PRINTED_PX = 640;
const darkScheme = matchMedia("(prefers-color-scheme: dark)");
const touchScreen = matchMedia("(pointer: coarse)");

let loading;
const loadPlotly = () => (loading ??= import("../../plotly.min.js").then(() => window.Plotly));

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Plotly has no time zones, so it is given the local wall-clock time. */
export function wallClock(time) {
  const date = new Date(time);
  return new Date(date - date.getTimezoneOffset() * 60_000).toISOString().slice(0, -1);
}

function styled({ xaxis, yaxis, ...layout }) {
  const axis = { gridcolor: colour("line"), zeroline: false, automargin: true, ticklabelstandoff: 4 };
  return {
    margin: { l: 52, r: 12, t: 20, b: 36 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("muted") },
    hoverlabel: { bgcolor: colour("card"), font: { color: colour("text") } },
    hovermode: "x unified",
    showlegend: false,
    // A finger on a chart must scroll the page.
    dragmode: touchScreen.matches ? false : "zoom",
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ...yaxis },
    ...layout,
  };
}

/** The charts of one view. Put `place(...)` in the page, render it, then call `draw()`. */
export class Charts {
  #figures = new Map();
  #drawn = new Map();
  #inSight = new Set();
  #observer = new IntersectionObserver((entries) => this.#sighted(entries), { rootMargin: "200px" });
  #closed = new AbortController();
  #printing = false;

  constructor() {
    const options = { signal: this.#closed.signal };
    addEventListener("beforeprint", () => this.#print(true), options);
    addEventListener("afterprint", () => this.#print(false), options);
  }

  /** `build` returns { data, layout, onclick }. `description` stands in for the picture. */
  place(name, description, build) {
    this.#figures.set(name, build);
    const plot = h("div.plot", { key: name, "data-foreign": true });
    return h("div", { role: "img", "aria-label": description }, plot);
  }

  draw() {
    for (const plot of this.#drawn.keys()) if (!plot.isConnected) this.#release(plot);
    for (const plot of document.querySelectorAll(".plot")) {
      if (this.#drawn.has(plot)) continue;
      this.#drawn.set(plot, null);
      this.#observer.observe(plot);
    }
    if (this.#drawn.size > 0) this.#paintInSight();
  }

  close() {
    this.#closed.abort();
    for (const plot of this.#drawn.keys()) this.#release(plot);
  }

  #release(plot) {
    this.#observer.unobserve(plot);
    this.#inSight.delete(plot);
    this.#drawn.delete(plot);
    window.Plotly?.purge(plot);
  }

  #sighted(entries) {
    for (const { target, isIntersecting } of entries) {
      if (isIntersecting) this.#inSight.add(target);
      else this.#inSight.delete(target);
    }
    this.draw();
  }

  /** The browser does not wait for anything before it prints, so this draws at once. */
  #print(printing) {
    this.#printing = printing;
    document.documentElement.classList.toggle("printing", printing);
    if (window.Plotly) for (const plot of this.#drawn.keys()) this.#paint(plot);
  }

  async #paintInSight() {
    const loaded = await loadPlotly().catch(() => null);
    for (const plot of this.#inSight) {
      if (loaded) this.#paint(plot);
      else plot.textContent = "The charts could not be loaded. Reload the page.";
    }
  }

  #paint(plot) {
    if (!plot.isConnected) return;
    const figure = this.#figures.get(plot.dataset.key)();
    const signature = JSON.stringify([figure, darkScheme.matches, this.#printing]);
    if (this.#drawn.get(plot) === signature) return;
    this.#drawn.set(plot, signature);
    const size = this.#printing ? { width: PRINTED_PX, height: plot.clientHeight } : { autosize: true };
    window.Plotly.react(plot, figure.data, { ...styled(figure.layout), ...size }, CONFIG);
    plot.removeAllListeners("plotly_click");
    if (figure.onclick) plot.on("plotly_click", ({ points }) => figure.onclick(points[0]));
  }
}
