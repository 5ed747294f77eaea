// Subscribes pages to the server's stream of events, so that they refresh when something changes.

import { apiUrl } from "./api.js";
import { checkConnection } from "./connection.js";

/** @typedef {{topic: string[], run_id?: string, scenario_id?: string}} Filter */
/** @typedef {{filter: Filter, onEvent: (event: any, topic: string) => void, onOpen?: () => void}} Listener */

const RETRY_MS = 2000;

/** A browser gives a server six connections in all, so a tab has one stream, and none while it is hidden. */
/** @type {EventSource | null} */
let source = null;
let address = "";
/** @type {Set<Listener>} */
const listeners = new Set();

/**
 * Calls `onEvent` with each CloudEvent until `signal` ends. Events can be missed while the stream is closed, so
 * `onOpen` is called each time that it opens: read the state again there.
 * @param {Filter} filter @param {AbortSignal} signal
 * @param {Listener["onEvent"]} onEvent @param {Listener["onOpen"]} [onOpen]
 */
export function listen(filter, signal, onEvent, onOpen) {
  if (signal.aborted) return;
  const listener = { filter, onEvent, onOpen };
  listeners.add(listener);
  signal.addEventListener("abort", () => {
    listeners.delete(listener);
    queueMicrotask(connect);
  });
  queueMicrotask(connect);
}

function connect() {
  const filters = [...listeners].map((listener) => listener.filter);
  const topic = [...new Set(filters.flatMap((filter) => filter.topic))].sort();
  const shared = (/** @type {"run_id" | "scenario_id"} */ key) =>
    filters.every((filter) => filter[key] === filters[0][key]) ? filters[0][key] : null;
  const isWanted = topic.length && !document.hidden;
  const wanted = isWanted
    ? apiUrl("/events", { topic, run_id: shared("run_id"), scenario_id: shared("scenario_id") })
    : "";
  if (wanted === address) return;
  source?.close();
  address = wanted;
  source = wanted ? open(wanted, topic) : null;
}

/** @param {string} url @param {string[]} topics */
function open(url, topics) {
  const opened = new EventSource(url);
  opened.onopen = () => {
    for (const listener of [...listeners]) listener.onOpen?.();
  };
  opened.onerror = () => {
    opened.close();
    checkConnection();
    setTimeout(() => {
      if (source === opened) address = "closed";
      connect();
    }, RETRY_MS);
  };
  for (const topic of topics) opened.addEventListener(topic, (message) => deliver(JSON.parse(message.data), topic));
  return opened;
}

/** @param {any} event @param {string} topic */
function deliver(event, topic) {
  for (const { filter, onEvent } of [...listeners]) {
    const fits = (/** @type {"run_id" | "scenario_id"} */ key) => !filter[key] || filter[key] === event.data[key];
    if (filter.topic.includes(topic) && fits("run_id") && fits("scenario_id")) onEvent(event, topic);
  }
}

document.addEventListener("visibilitychange", connect);
