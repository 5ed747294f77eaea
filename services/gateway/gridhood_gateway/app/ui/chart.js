// A chart that is also a table and a CSV download.

import { downloadCsv } from "../lib/csv.js";
import { fill, h } from "../lib/dom.js";
import { dateTime, isoTime, number } from "../lib/format.js";
import { loadPlotly } from "../lib/plotly.js";
import { currentPage } from "../lib/router.js";
import { button, card, checkbox, linkButton, segmented } from "./parts.js";
import { layout, traces } from "./plot.js";
import { empty, failed, loading, RETRY_MS } from "./states.js";
import { table } from "./table.js";

/**
 * @typedef {object} Series
 * @property {string} name
 * @property {(number | null)[]} values
 * @property {"step" | "line" | "area" | "bar" | "points"} [kind] Default: step
 * @property {string} [stack] Areas or bars with the same name are stacked
 * @property {string} [color] A name from base.css, such as "accent", or a device type's colour
 * @property {string} [dash]
 * @property {number} [width]
 * @property {string} [unit]
 * @property {boolean} [right] On an axis of its own
 * @property {object} [trace] More of Plotly's own keys
 *
 * @typedef {object} ChartSpec
 * @property {string} title
 * @property {import("../lib/dom.js").Child} [note]
 * @property {import("../lib/dom.js").Child} [actions]
 * @property {string} [unit]
 * @property {(string | number)[]} [time] ISO 8601 or milliseconds
 * @property {string | number} [end] The last value holds until then
 * @property {string[]} [range] The wall-clock times that are shown, where the page keeps the zoom itself
 * @property {string} [timezone]
 * @property {{name: string, values: (string | number)[]}} [x] In place of `time`
 * @property {Series[]} [series]
 * @property {string | number} [now] Marks this time
 * @property {number} [height]
 * @property {boolean} [log] Give true or false to offer a log scale
 * @property {(isLog: boolean) => void} [onLog]
 * @property {(range: [string, string] | null) => void} [onZoom] Wall-clock times, or null for everything
 * @property {object} [about] A click on the chart sends a bubbling `chartpick` event with this and the `time`
 * @property {string} [view] The user's zoom is kept until this changes
 * @property {() => object[]} [traces] Plotly's own; pass names through `plain`, and give `rows` too
 * @property {() => Record<string, any>} [layout]
 * @property {() => any[][]} [rows] The table and CSV, header first, if they do not follow from `series`
 * @property {string} [csvUrl] The server's CSV, where the chart shows a thinned series
 */

/** Gives a card with `update(changes)`. @param {ChartSpec} first @param {AbortSignal} signal The page's */
export function chart(first, signal) {
  let spec = first;
  const page = currentPage();
  const tables = () => page?.query.getAll("table") ?? [];
  let view = tables().includes(first.title) ? "table" : "chart";
  let retry = 0;
  /** @type {any} */
  let plotly = null;
  const plot = h("div", { class: "plot", role: "img" });
  const body = h("div", null, loading());
  const [note, download] = [h("span"), h("span")];
  const reset = button("Reset zoom", () => plotly.relayout(plot, { "xaxis.autorange": true }), { kind: "quiet" });
  const logScale = spec.log !== undefined && checkbox("Log scale", spec.log, chooseLog);
  const views = segmented(
    `View of ${spec.title}`,
    [
      ["chart", "Chart"],
      ["table", "Table"],
    ],
    view,
    chooseView,
  );
  const element = card({ title: spec.title, note, actions: [reset, spec.actions, logScale, views, download] }, body);
  element.classList.add("chart");
  reset.hidden = true;

  /** @param {boolean} log */
  function chooseLog(log) {
    update({ log });
    spec.onLog?.(log);
  }

  /** @param {string} chosen */
  function chooseView(chosen) {
    view = chosen;
    const others = tables().filter((title) => title !== first.title);
    if (!element.closest("dialog")) page?.setQuery({ table: view === "table" ? [...others, first.title] : others });
    update({});
  }

  /** @param {Partial<ChartSpec>} changes */
  function update(changes) {
    spec = { ...spec, ...changes };
    const save = () => downloadCsv(spec.title, rows(spec, isoTime));
    const look = /** @type {const} */ ({ kind: "quiet", icon: "download", download: true });
    fill(note, spec.note);
    fill(download, spec.csvUrl ? linkButton("CSV", spec.csvUrl, look) : button("CSV", save, look));
    if (!spec.traces && !spec.series?.some((series) => series.values.length)) fill(body, empty("Nothing to show yet"));
    else if (view === "table") fill(body, asTable(spec));
    else draw();
  }

  async function draw() {
    const style = { "min-height": `${spec.height ?? 300}px` };
    // A failure stays on show while it is tried again.
    if (!plotly && !body.querySelector(".failed")) fill(body, h("div", { class: "stand-in", style }, loading()));
    try {
      plotly ??= await loadPlotly();
    } catch (error) {
      if (signal.aborted || view !== "chart") return;
      clearTimeout(retry);
      retry = setTimeout(() => signal.aborted || update({}), RETRY_MS);
      if (!body.querySelector(".failed")) fill(body, h("div", { class: "stand-in", style }, failed(error, draw)));
      return;
    }
    if (signal.aborted || view !== "chart") return;
    if (plot.parentNode !== body) fill(body, plot);
    // A plot that is not in the page has no width yet. It is drawn when it gets one.
    if (!plot.clientWidth) return;
    const isFirst = !("on" in plot);
    plot.ariaLabel = `Chart: ${spec.title}. Its table has the same values.`;
    const size = { ...layout(spec, spec.log ?? false), width: plot.clientWidth };
    plotly.react(plot, traces(spec), size, { displayModeBar: false, showTips: false, doubleClick: "autosize" });
    if (!isFirst) return;
    Reflect.get(plot, "on")("plotly_relayout", onRelayout);
    Reflect.get(plot, "on")("plotly_click", onClick);
  }

  /** @param {{points: {pointIndex: number, customdata?: {time: string}}[]}} click A point's `customdata` joins the event */
  function onClick({ points }) {
    const detail = { ...spec.about, time: spec.time?.[points[0]?.pointIndex], ...points[0]?.customdata };
    if (detail.time) element.dispatchEvent(new CustomEvent("chartpick", { bubbles: true, detail }));
  }

  /** @param {Record<string, any>} change */
  function onRelayout(change) {
    const range = change["xaxis.range"] ?? [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (range[0] === undefined && !change["xaxis.autorange"]) return;
    const isWhole = range[0] === undefined;
    reset.hidden = isWhole || Boolean(spec.range);
    spec.onZoom?.(isWhole ? null : [asWallClock(range[0]), asWallClock(range[1])]);
  }

  let width = 0;
  const sizes = new ResizeObserver(() => {
    if (body.clientWidth !== width && view === "chart") requestAnimationFrame(() => update({}));
    width = body.clientWidth;
  });
  sizes.observe(body);
  addEventListener("themechange", () => update({}), { signal });
  signal.addEventListener("abort", () => {
    sizes.disconnect();
    plotly?.purge(plot);
  });
  update({});
  return Object.assign(element, { update });
}

/** Plotly leaves out the parts of a time that are zero. @param {string | number} value */
function asWallClock(value) {
  const text = String(value).replace(" ", "T").slice(0, 16);
  return typeof value === "number" ? String(value) : text + "0000-01-01T00:00".slice(text.length);
}

/** @param {ChartSpec} spec @param {(moment: string | number, zone?: string) => string} showTime @returns {any[][]} */
function rows(spec, showTime) {
  if (spec.rows) return spec.rows();
  const series = spec.series ?? [];
  const names = series.map(({ name, unit = spec.unit }) => (unit ? `${name} (${unit})` : name));
  const keys = spec.time?.map((time) => showTime(time, spec.timezone)) ?? spec.x?.values ?? [];
  return [
    [spec.x?.name ?? "Time", ...names],
    ...keys.map((key, at) => [key, ...series.map(({ values }) => values[at])]),
  ];
}

/** @param {ChartSpec} spec */
function asTable(spec) {
  const [header, ...content] = rows(spec, dateTime);
  const columns = header.map((title, index) => ({
    title,
    numeric: content.some((row) => typeof row[index] === "number"),
    cell: (/** @type {any[]} */ row) => (typeof row[index] === "string" ? row[index] : number(row[index])),
  }));
  return table(spec.title, columns, content, { pageSize: 24 });
}
