// Requests to the server. Addresses are relative, so the page also works under a proxy's prefix.

const KEY = "modewatch.key";
const TIMEOUT_MS = 10_000;
const CACHED_ANSWERS = 40;

const cache = new Map();
let clockOffsetMs = 0;

/** A request that failed. `status` is 0 if no answer came. */
export class ApiError extends Error {
  constructor(message, status, code) {
    super(message);
    this.status = status;
    this.code = code;
  }

  get serverLost() {
    return this.status === 0 || this.status >= 500;
  }
}

export const storedKey = () => sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);

export function storeKey(key, { lasting }) {
  forgetKey();
  (lasting ? localStorage : sessionStorage).setItem(KEY, key);
}

export function forgetKey() {
  sessionStorage.removeItem(KEY);
  localStorage.removeItem(KEY);
  cache.clear();
}

/** The server's time in milliseconds, so that "5 min ago" is right on a device whose clock is not. */
export const serverNow = () => Date.now() + clockOffsetMs;

export const sensorPath = (id) => `v1/sensors/${encodeURIComponent(id)}`;
export const structurePath = (id) => `v1/structures/${encodeURIComponent(id)}`;
export const alarmPath = (id) => `v1/alarms/${encodeURIComponent(id)}`;

export function withQuery(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => (value ?? "") !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

/** Fetch with the key, and throw an ApiError unless it succeeds. */
export async function request(url, { key = storedKey(), headers = {}, ...options } = {}) {
  const response = await orLost(
    fetch(url, {
      cache: "no-store",
      signal: AbortSignal.timeout(TIMEOUT_MS),
      headers: key ? { ...headers, Authorization: `Bearer ${key}` } : headers,
      ...options,
    }),
  );
  const offset = Date.parse(response.headers.get("Date")) - Date.now();
  // The header has whole seconds, so small differences are noise.
  if (Math.abs(offset - clockOffsetMs) > 5000) clockOffsetMs = offset;
  if (response.ok || response.status === 304) return response;
  const problem = await response.json().catch(() => ({}));
  const message = problem.detail ?? `The server answered ${response.status}.`;
  throw new ApiError(message, response.status, problem.code);
}

async function orLost(promise) {
  try {
    return await promise;
  } catch {
    throw new ApiError("The server does not answer.", 0);
  }
}

/** GET a document. Where the route has an ETag, an unchanged one is not sent again. */
export async function get(path, query) {
  const url = withQuery(path, query);
  const known = cache.get(url);
  const response = await request(url, { headers: known ? { "If-None-Match": known.etag } : {} });
  if (response.status === 304) return known.body;
  const body = await orLost(response.json());
  const etag = response.headers.get("ETag");
  cache.delete(url);
  if (etag) cache.set(url, { etag, body });
  if (cache.size > CACHED_ANSWERS) cache.delete(cache.keys().next().value);
  return body;
}

/** When and why a read last went without the archive, for the banner to say. */
export const archiveMiss = { at: -Infinity, reason: "" };

/** A page must show its alarms even so, and what Redis still has. */
function withoutArchive(error, otherwise) {
  if (error.code !== "archive_unavailable") throw error;
  Object.assign(archiveMiss, { at: performance.now(), reason: error.message });
  return otherwise;
}

/** Like `get`, but null for something that does not exist. */
export async function find(path, query) {
  try {
    return await get(path, query);
  } catch (error) {
    return error.status === 404 ? null : withoutArchive(error, null);
  }
}

/** The first `count` items of a list, over as many pages as that takes. */
export async function list(path, query, count) {
  const items = [];
  let cursor = null;
  do {
    const limit = Math.min(count - items.length, 1000);
    const page = await get(path, { ...query, cursor, limit }).catch((error) =>
      withoutArchive(error, { items: [], next: null }),
    );
    items.push(...page.items);
    cursor = page.next;
  } while (cursor && items.length < count);
  return { items, more: Boolean(cursor) };
}

const send = (method, path, body) =>
  request(path, { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

export const post = async (path, body) => orLost((await send("POST", path, body)).json());

/** Resolves to the response, whose status says whether the change has taken effect. */
export const put = (path, body) => send("PUT", path, body);

/** Save a route's answer as a file. A plain link could not carry the key. */
export async function download(url, filename) {
  const response = await request(url, { signal: null });
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await orLost(response.blob()));
  link.download = filename;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
