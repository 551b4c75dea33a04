// What the sensor page shows, kept fresh for one small request while nothing has changed.

import { find, get, list, sensorPath } from "./api.js";

const RECENT_WINDOWS = 300;
// A spectrum and a history cost the server more, so a fast sensor's are fetched less often.
const COSTLY_GAP_MS = 5000;

/** The spans of the charts over time. Those with a tier are drawn from rolled-up results. */
export const RANGES = {
  "": { word: "Latest" },
  week: { word: "Week", tier: "hour", days: 7 },
  month: { word: "Month", tier: "hour", days: 31 },
  year: { word: "Year", tier: "day", days: 366 },
  all: { word: "All", tier: "day" },
};

/** Remembers one answer, and fetches again when the question changes or the data has moved on. */
export class Kept {
  value = null;
  #question;
  #progress;
  #fetchedAt = 0;

  async update(question, progress, gapMs, fetchIt) {
    const rested = performance.now() - this.#fetchedAt >= gapMs;
    if (question === this.#question && (progress === this.#progress || !rested)) return;
    this.value = await fetchIt(question === this.#question ? this.value : null);
    [this.#question, this.#progress, this.#fetchedAt] = [question, progress, performance.now()];
  }
}

/** One sensor's data. `load` resolves to null if there is no such sensor. */
export function readings(id) {
  const path = sensorPath(id);
  const kept = Array.from({ length: 7 }, () => new Kept());
  const [reference, singular, results, outcome, history, spectra, outlook] = kept;

  /** The latest results, oldest first. Only those that are not `held` yet are fetched. */
  async function recent(held, processed) {
    const fresh = processed - (held?.at(-1)?.sequence ?? 0);
    const wanted = held && fresh > 0 ? Math.min(fresh, RECENT_WINDOWS) : RECENT_WINDOWS;
    const { items } = await list(`${path}/results`, { order: "newest" }, wanted);
    const oldest = items.at(-1);
    // Windows that were checked since `processed` was read leave a hole before `oldest`.
    if (wanted < RECENT_WINDOWS && items[0]?.sequence > processed) return recent(null, processed);
    const earlier = fresh > 0 && held ? held.filter((old) => old.sequence < oldest?.sequence) : [];
    return [...earlier, ...items.reverse()].slice(-RECENT_WINDOWS);
  }

  /** What became of the latest window, even if it was not checked. */
  const last = async () =>
    (await get(`${path}/results`, { order: "newest", status: "all", limit: 1 })).items[0];

  /** A span ends at the latest result, so that an old recording has a trend too. */
  async function rolledUp({ tier, days }) {
    if (!tier || !results.value.length) return null;
    const latest = Math.max(...results.value.map((result) => Date.parse(result.timestamp)));
    const since = days && Math.max(0, latest / 1000 - days * 86_400);
    return (await list(`${path}/history`, { tier, since }, Infinity)).items;
  }

  async function load(range, channel) {
    const sensor = await find(path);
    if (!sensor) return null;
    const { reference_version: version, windows_processed: processed } = sensor;
    const isMachine = sensor.kind === "machine";
    const [alarms] = await Promise.all([
      get("v1/alarms", { sensor: id, state: "open" }),
      reference.update(version, 0, 0, () => version && find(`${path}/reference`)),
      singular.update(version, 0, 0, () => version && find(`${path}/reference/singular-values`)),
      // A machine's windows have no verdicts, and a search for them would go through all that is kept.
      results.update(version, processed, 0, (held) => (isMachine ? [] : recent(held, processed))),
      outcome.update(sensor.windows_failed, processed, 0, () => sensor.windows_failed && last()),
    ]);
    await history.update(`${range} ${results.value.length > 0}`, processed, COSTLY_GAP_MS, () =>
      rolledUp(RANGES[range]),
    );
    await spectra.update(`${channel} ${version} ${processed > 0}`, processed, COSTLY_GAP_MS, () =>
      processed ? get(`${path}/spectrum`, { channel }) : null,
    );
    // The rest of the page is worth showing even if this cannot be worked out.
    await outlook.update(version, processed, COSTLY_GAP_MS, () =>
      version ? get(`${path}/outlook`).catch(() => null) : null,
    );
    return {
      sensor,
      range,
      alarms: alarms.items,
      reference: reference.value,
      singular: singular.value,
      results: results.value,
      lastOutcome: outcome.value || null,
      history: history.value,
      spectra: spectra.value,
      outlook: outlook.value,
    };
  }

  return { load };
}
