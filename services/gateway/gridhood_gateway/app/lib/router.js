// Shows the page that the address names. A page is a module whose default export takes a `Page` and gives its content.
// If that fails, the module's `frame()` is still shown, so that its tabs lead elsewhere.

import { empty, failed, loading } from "../ui/states.js";
import { ApiError } from "./api.js";
import { checkConnection, connection } from "./connection.js";
import { fill, h } from "./dom.js";

/** @typedef {{path: string, page: string, menu?: string, under?: string}} Route */
/**
 * @typedef {object} Page
 * @property {Record<string, string>} params The `:name` parts of the path
 * @property {URLSearchParams} query
 * @property {AbortSignal} signal Ends when the user leaves
 * @property {(changes: Record<string, any>) => void} setQuery Keeps a choice in the address; null removes it
 * @property {() => void} reload Builds the page again
 * @property {(() => boolean) | null} hasUnsaved Set it to have the user asked before leaving
 */

const RETRY_MS = 3000;

/** @type {{routes: Route[], main: HTMLElement, onShow: (route?: Route) => void}} */
let app;
let leaving = new AbortController();
/** @type {Page | null} */
let current = null;
let shownAddress = "";

const address = () => location.pathname + location.search;
const mayLeave = () => !current?.hasUnsaved?.() || confirm("Leave without saving your changes?");

/** @param {Route[]} routes @param {HTMLElement} main @param {(route?: Route) => void} onShow */
export function startRouter(routes, main, onShow) {
  app = { routes, main, onShow };
  document.addEventListener("click", followLink);
  addEventListener("popstate", () => {
    if (address() === shownAddress) return;
    if (mayLeave()) show(true);
    else history.pushState(null, "", shownAddress);
  });
  addEventListener("beforeunload", (event) => current?.hasUnsaved?.() && event.preventDefault());
  show(false);
}

/** @param {string} url */
export function navigate(url, { replace = false } = {}) {
  if (!mayLeave()) return;
  history[replace ? "replaceState" : "pushState"](null, "", url);
  show(true);
}

/** For a part that keeps a choice of its own in the address. */
export const currentPage = () => current;

/** Builds the page again, unless that would lose work. */
export function refreshPage() {
  if (!current?.hasUnsaved?.()) show(false);
}

/** @param {MouseEvent} event */
function followLink(event) {
  const link = event.target instanceof Element && event.target.closest("a[href]");
  if (!link || event.defaultPrevented || event.button || event.ctrlKey || event.metaKey || event.shiftKey) return;
  const href = link.getAttribute("href") ?? "";
  const url = new URL(href, location.href);
  const isOwn = url.origin === location.origin && !href.startsWith("#") && match(url.pathname);
  if (!isOwn || link.hasAttribute("download") || link.hasAttribute("target")) return;
  event.preventDefault();
  navigate(url.pathname + url.search);
}

/** @param {string} path */
function match(path) {
  for (const route of app.routes) {
    const found = new RegExp(`^${route.path.replace(/:(\w+)/g, "(?<$1>[\\w.-]+)")}/?$`).exec(path);
    if (found) return { route, params: { ...found.groups } };
  }
  return null;
}

/** @param {boolean} isNew The user went to another view */
async function show(isNew) {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const found = match(location.pathname);
  const page = newPage(found?.params ?? {}, signal);
  current = page;
  shownAddress = address();
  app.onShow(found?.route);
  app.main.ariaBusy = "true";
  const slow = setTimeout(() => (isNew || !app.main.firstChild) && !signal.aborted && fill(app.main, loading()), 150);
  const content = found ? await build(found.route, page) : notFound();
  clearTimeout(slow);
  if (signal.aborted) return;
  fill(app.main, content);
  app.main.ariaBusy = "false";
  document.title = [app.main.querySelector("h1")?.textContent, "Gridhood"].filter(Boolean).join(" · ");
  if (!isNew) return;
  scrollTo(0, 0);
  app.main.focus({ preventScroll: true });
}

/** @param {Record<string, string>} params @param {AbortSignal} signal @returns {Page} */
function newPage(params, signal) {
  const query = new URLSearchParams(location.search);
  /** @param {Record<string, any>} changes */
  function setQuery(changes) {
    if (signal.aborted) return;
    for (const [key, given] of Object.entries(changes)) {
      query.delete(key);
      for (const value of [given].flat()) if (value !== null && value !== undefined) query.append(key, value);
    }
    history.replaceState(null, "", location.pathname + (query.size ? `?${query}` : ""));
    shownAddress = address();
  }
  return { params, query, signal, setQuery, reload: () => signal.aborted || show(false), hasUnsaved: null };
}

/** @param {Route} route @param {Page} page */
async function build(route, page) {
  const heading = h("h1", { class: "unseen" }, "This page could not be shown");
  let module;
  try {
    module = await import(`../pages/${route.page}`);
  } catch (error) {
    // A browser remembers a module that failed to load until the document is loaded again.
    connection.addEventListener("back", () => location.reload(), { signal: page.signal });
    checkConnection();
    return [heading, failed(error, () => location.reload())];
  }
  try {
    return await module.default(page);
  } catch (error) {
    if (error instanceof ApiError && error.mayPass) setTimeout(page.reload, RETRY_MS);
    if (page.signal.aborted) return null;
    const state = failed(error, page.reload);
    const list = app.routes.find(({ menu }) => menu && menu === route.under);
    if (list && error instanceof ApiError && error.status === 404)
      state.append(h("a", { class: "button", href: list.path }, `Go to ${list.menu}`));
    return [module.frame?.() ?? heading, state];
  }
}

function notFound() {
  const home = h("a", { class: "button", href: "/" }, "Go to the start");
  return [h("h1", { class: "unseen" }, "Not found"), empty("There is no such page", "Check the address.", home)];
}

/** An address from a query, if it stays on this server. @param {string | null} text */
export function localAddress(text) {
  const url = text?.startsWith("/") && URL.canParse(text, location.href) ? new URL(text, location.href) : null;
  return url?.origin === location.origin ? url.pathname.replace(/^\/+/, "/") + url.search : null;
}
