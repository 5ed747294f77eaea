// Placeholders for content that is loading, empty or failed, and regions that load and refresh themselves.

import { ApiError } from "../lib/api.js";
import { fill, h, withCode } from "../lib/dom.js";
import { listen } from "../lib/events.js";
import { icon } from "./icons.js";

/** @import { Child } from "../lib/dom.js" */

export const RETRY_MS = 3000;
const LEAST_GAP_MS = 300;

export const loading = (text = "Loading…") =>
  h("div", { class: "state", role: "status" }, h("span", { class: "spinner" }), h("p", null, text));

/** @param {string} title @param {Child} [text] @param {Child} [action] */
export const empty = (title, text, action) =>
  h("div", { class: "state" }, h("strong", null, title), text && h("p", null, text), action);

/** An error in words. One that is not the API's is a fault of the page, and is also logged. @param {unknown} error */
export function explain(error) {
  // The API's pointer to its own reference means nothing to someone at a form.
  if (error instanceof ApiError) return error.message.replaceAll("; /docs describes this request", "");
  console.error(error);
  return `Something went wrong in this page: ${error instanceof Error ? error.message : error}`;
}

/** @param {unknown} error @param {() => void} [retry] */
export function failed(error, retry) {
  const status = error instanceof ApiError ? error.status : null;
  const title = { 401: "Sign in to see this", 403: "You may not see this", 404: "Not found" }[status ?? 0];
  return h(
    "div",
    { class: "state failed", role: "alert" },
    icon("warning"),
    h("strong", null, title ?? "This could not be loaded"),
    h(
      "p",
      null,
      withCode(explain(error)),
      error instanceof ApiError && error.mayPass && " It is tried again by itself.",
    ),
    retry && !title && h("button", { type: "button", class: "button", onclick: () => retry() }, "Try again"),
  );
}

/**
 * A part of a page that loads its own data and keeps it fresh: on `events`, every `everyMs`, and on `refresh()`.
 * `renew()` also marks what it shows as out of date meanwhile.
 * It is drawn again only when the data has changed. While the server is away, it keeps what it shows.
 * @template T
 * @param {{signal: AbortSignal, events?: import("../lib/events.js").Filter, everyMs?: number, frame?: (state: Node) => Child}} options `frame` goes round the loading and failed states
 * @param {() => Promise<T>} load @param {(data: T) => Child} render
 */
export function region({ signal, events, everyMs, frame = (state) => state }, load, render) {
  const element = h("div", { class: "region" }, frame(loading()));
  let shown = "";
  let isBusy = false;
  let isStale = false;
  let timer = 0;

  async function refresh() {
    if (signal.aborted) return;
    isStale = isBusy;
    if (isBusy) return;
    isBusy = true;
    clearTimeout(timer);
    let nextMs = everyMs;
    try {
      const data = await load();
      const text = JSON.stringify(data) ?? "nothing";
      if (text !== shown && !signal.aborted) fill(element, render(data));
      shown = text;
    } catch (error) {
      const mayPass = error instanceof ApiError && error.mayPass;
      if (mayPass) nextMs = RETRY_MS;
      else shown = "";
      if (!shown && !signal.aborted) fill(element, frame(failed(error, refresh)));
    }
    isBusy = false;
    if (!isStale && nextMs === everyMs) element.ariaBusy = null;
    if (isStale) timer = setTimeout(refresh, LEAST_GAP_MS);
    else if (nextMs) timer = setTimeout(refresh, document.hidden ? nextMs * 10 : nextMs);
  }

  function renew() {
    element.ariaBusy = "true";
    return refresh();
  }

  if (events) listen(events, signal, refresh, refresh);
  refresh();
  return Object.assign(element, { refresh, renew });
}
