// Requests to the server, and the banner that says when it does not answer.

import { askForToken, storedToken } from "./token.js";

const TIMEOUT = 8_000;
const LONG_TIMEOUT = 300_000;
const ZIP = "application/zip";

class Unreachable extends Error {}

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export function authorization() {
  const token = storedToken();
  return token ? { Authorization: `Bearer ${token}` } : {};
}

/** Fetch with the token and a timeout in ms, showing the banner while nothing answers. */
async function reach(path, { signal, timeout = TIMEOUT, ...options }) {
  const banner = document.getElementById("connection");
  // A restarting server holds its port, so silence counts as much as a refusal.
  const late = new AbortController();
  const timer = setTimeout(() => late.abort(), timeout);
  try {
    const headers = { ...options.headers, ...authorization() };
    const either = AbortSignal.any([late.signal, signal].filter(Boolean));
    const response = await fetch(path, { ...options, headers, signal: either });
    const isOurs = response.headers.get("Content-Type")?.includes("problem+json");
    if (response.status >= 502 && !isOurs) throw new Error("a proxy found no server");
    banner.hidden = true;
    return response;
  } catch {
    signal?.throwIfAborted();
    banner.hidden = false;
    throw new Unreachable("The server did not answer. Try again when it is back.");
  } finally {
    clearTimeout(timer);
  }
}

export const settings = await untilAnswered(async () =>
  (await reach("assets/settings.json", {})).json(),
);

/** Return a successful response, asking for the token as needed, or throw the server's error. */
async function request(path, options = {}) {
  if (settings.needsToken && !storedToken()) await askForToken(false);
  for (;;) {
    const sent = storedToken();
    const response = await reach(path, options);
    if (response.ok) return response;
    const busySeconds = response.status === 503 && Number(response.headers.get("Retry-After"));
    if (busySeconds) {
      await sleep(1000 * busySeconds);
      continue;
    }
    if (response.status !== 401) {
      const problem = await response.json().catch(() => ({}));
      throw new Error(problem.detail ?? `${response.status} ${response.statusText}`);
    }
    if (sent === storedToken()) await askForToken(Boolean(sent));
  }
}

export const get = async (path, signal) => (await request(path, { signal })).json();

export const getLarge = (path, signal) => request(path, { signal, timeout: LONG_TIMEOUT });

export async function post(path, body, { signal, headers } = {}) {
  const type = body instanceof Blob ? "application/octet-stream" : "application/json";
  const all = { "Content-Type": type, ...headers };
  const options = { method: "POST", body, signal, headers: all, timeout: LONG_TIMEOUT };
  return (await request(path, options)).json();
}

export const jobPath = (id) => `v1/jobs/${encodeURIComponent(id)}`;

let unanswered = null;

/** Post a body that starts a job, and show the job if this view is still open. */
export async function start(path, body, signal) {
  // Trying again after a lost answer must not make a second job.
  if (unanswered?.path !== path || unanswered.body !== body)
    unanswered = { path, body, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
  const { id } = await post(path, body, { headers: { "Idempotency-Key": unanswered.key } });
  unanswered = null;
  if (!signal.aborted) location.hash = `#/jobs/${id}`;
}

/** Submit a job. It goes as text so that no long number is rounded. */
export const submit = (text, signal) => start("v1/jobs", text, signal);

/** Return a job as it was accepted, or null if it has a book and so is not text. */
export async function jobText(id, signal) {
  const response = await getLarge(`${jobPath(id)}/document`, signal);
  if (response.headers.get("Content-Type") !== ZIP) return response.text();
  await response.body.cancel();
  return null;
}

export const runAgain = (id, signal) =>
  start(`page/jobs/${encodeURIComponent(id)}/again`, "", signal);

export const cancel = (id) => post(`${jobPath(id)}/cancel`);

/** Save a response as a file. A plain link could not carry the token. */
export async function download(path, name) {
  const blob = await (await getLarge(path)).blob();
  const url = URL.createObjectURL(blob);
  if (blob.type === ZIP) name = name.replace(/\.json$/, ".zip");
  Object.assign(document.createElement("a"), { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

/**
 * Return what `ask` returns, repeating it through an outage. A connection that breaks in the middle
 * of an answer throws a `TypeError`, which counts as one.
 */
export async function untilAnswered(ask, signal) {
  for (;;) {
    try {
      return await ask();
    } catch (error) {
      signal?.throwIfAborted();
      const isBroken =
        error instanceof TypeError && /network|fetch|load|stream/i.test(error.message);
      if (!(error instanceof Unreachable || isBroken)) throw error;
      await sleep(1000);
    }
  }
}

/** Call `step` until it returns true or the view closes. Polling pauses in a hidden tab. */
export async function poll(step, signal, milliseconds = 1000) {
  while (!(await untilAnswered(step, signal))) {
    do await sleep(milliseconds);
    while (document.hidden && !signal.aborted);
    signal.throwIfAborted();
  }
}

/**
 * Call `onEvent` with the latest server-sent event of each chunk. The stream is read with `fetch`,
 * because `EventSource` cannot send the token's header.
 */
export async function readEvents(path, signal, onEvent) {
  if (document.hidden) return;
  const reader = (await request(path, { signal })).body
    .pipeThrough(new TextDecoderStream())
    .getReader();
  // A browser allows six connections to a server, so hidden tabs must not hold theirs.
  const release = () => reader.cancel().catch(() => {});
  if (document.hidden) return release();
  document.addEventListener("visibilitychange", release, { once: true, signal });
  for (let rest = ""; ;) {
    const { value, done } = await reader.read();
    if (done) return;
    const lines = (rest + value).split(/\r?\n/);
    rest = lines.pop();
    const latest = lines.findLast((line) => line.startsWith("data:"));
    if (latest) onEvent(JSON.parse(latest.slice(5)));
  }
}
