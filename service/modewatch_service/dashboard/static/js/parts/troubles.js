// What would let a change go unseen or untold, for the banner above every page.

import { get } from "../core/api.js";
import { h } from "../core/dom.js";
import { plural } from "../core/format.js";
import { lasting } from "./refusals.js";

const GAP_MS = 15_000;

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

export function troubles() {
  const whose = refused.length === 1 ? h("bdi", refused[0]) : "several sensors";
  const found = [
    failing.length > 0 && `Messages are not reaching ${plural(failing.length, "destination")}. `,
    refused.length > 0 && ["Samples from ", whose, " were refused lately. "],
  ].filter(Boolean);
  return found.length > 0 && [h("strong", found), h("a", { href: "#/service" }, "See why")];
}
