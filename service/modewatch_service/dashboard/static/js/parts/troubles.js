// What would let a change go unseen or untold, for the banner above every page.

import { archiveMiss, get } from "../core/api.js";
import { h } from "../core/dom.js";
import { plural } from "../core/format.js";
import { lasting } from "./refusals.js";

const GAP_MS = 15_000;
const MISS_SHOWN_MS = 60_000;

let loadedAt = -Infinity;
let failing = [];
let refused = [];

export async function loadTroubles() {
  if (performance.now() - loadedAt < GAP_MS) return;
  const [destinations, refusals] = await Promise.all([get("v1/destinations"), get("v1/refusals")]);
  failing = destinations.items.filter(({ state }) => state === "failing" || state === "disabled");
  refused = [...new Set(lasting(refusals.items).map(({ sensor }) => sensor))];
  loadedAt = performance.now();
}

/** What is wrong with the archive, if anything. The server's reason comes first. */
export function archiveTrouble({ archive }) {
  if (archive.state === "failing" || archive.state === "behind") return archive.detail;
  return performance.now() - archiveMiss.at < MISS_SHOWN_MS && archiveMiss.reason;
}

export function troubles(status) {
  const whose = refused.length === 1 ? h("bdi", refused[0]) : "several sensors";
  const found = [
    failing.length > 0 && `Messages are not reaching ${plural(failing.length, "destination")}. `,
    refused.length > 0 && ["Samples from ", whose, " were refused lately. "],
    archiveTrouble(status) && "The archive has a problem, so older data may be missing here. ",
  ].filter(Boolean);
  return found.length > 0 && [h("strong", found), h("a", { href: "#/service" }, "See why")];
}
