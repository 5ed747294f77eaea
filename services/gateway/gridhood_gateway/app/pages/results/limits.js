// How hard the cables and fuses are used: load against limit, the duration curve, and the load by day and hour.

import { api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { kw, kwh, quantity } from "../../lib/format.js";
import { badge, button, card, meter } from "../../ui/parts.js";
import { colour } from "../../ui/plot.js";
import { table } from "../../ui/table.js";
import { goesBelowZero, limitKeys, limitLines, peaks } from "../run/sources.js";
import { shortPath } from "../run/words.js";
import { durationCurves, followingChart, points, thinningNote, timeAxis } from "./charts.js";
import { resultPage, toolbar } from "./view.js";

/** @import { View } from "./view.js" */

export default resultPage((view) => {
  const groups = view.parts.filter(({ type }) => type === "group");
  const path = () => view.partAmong(groups).path;
  /** @type {any} */
  let result = null;
  const limits = async () => {
    result ??= await api.get(`/results/${view.run.id}`, { signal: view.signal });
    return result.runs[view.controller].limits;
  };
  return [
    toolbar(view.windowChoice(), view.controllerChoice()),
    toolbar(view.partChoice(groups, "Group")),
    followingChart(view, { title: "Load against limit", unit: "kW" }, () => load(view, path())),
    followingChart(view, { title: "Current on each phase", unit: "A" }, () => currents(view, view.partAmong(groups))),
    h(
      "div",
      { class: "columns" },
      followingChart(view, { title: "Duration curve", note: "For how long each power is reached.", unit: "kW" }, () =>
        curves(view, path()),
      ),
      followingChart(view, { title: "Day by hour", note: "The highest power in each hour." }, () =>
        heatMap(view, path()),
      ),
    ),
    view.region(limits, (rows) => rows.length > 0 && limitCard(view, rows)),
  ];
});

/** @param {View} view @param {string} path */
async function load(view, path) {
  const key = `${path}.power_kw`;
  const data = await view.read("series", { series: [key, ...limitKeys(path)], points: points(view) });
  const line = { name: view.controller, values: peaks(data.series[key]), ...view.look(view.controller), dash: "solid" };
  return {
    ...timeAxis(view, data),
    note: thinningNote(data, "peak"),
    series: [line, ...limitLines(data, path, goesBelowZero(data.series[key]))],
    about: { run_id: view.run.id, controller: view.controller, path },
  };
}

/** @param {View} view @param {any} group */
async function currents(view, { path, has_limit_a: hasLimit }) {
  if (!hasLimit) return null;
  const keys = ["l1_a", "l2_a", "l3_a", "import_limit_a"].map((name) => `${path}.${name}`);
  const data = await view.read("series", { series: keys, points: points(view) });
  const lines = keys.slice(0, 3).map((key, line) => ({ name: `L${line + 1}`, values: peaks(data.series[key]) }));
  const { min, mean } = data.series[keys[3]];
  const limit = { name: "Limit", values: min ?? mean, color: "bad", dash: "longdash" };
  return { ...timeAxis(view, data), note: thinningNote(data, "peak"), series: [...lines, limit] };
}

/** @param {View} view @param {string} path */
async function curves(view, path) {
  const read = (/** @type {string} */ controller, /** @type {string} */ what) =>
    view.read("duration-curve", { controller, series: `${path}.${what}` });
  const [limit, ...all] = await Promise.all([
    read(view.controller, "import_limit_kw"),
    ...view.controllers.map((name) => read(name, "power_kw")),
  ]);
  const isSteady = limit.values.length > 0 && limit.values[0] === limit.values.at(-1);
  const level = { hours: [0, limit.hours.at(-1)], values: limit.values.slice(0, 1).concat(limit.values.slice(-1)) };
  return durationCurves([
    ...all.map((curve) => ({ name: curve.controller, curve, ...view.look(curve.controller) })),
    ...(isSteady ? [{ name: "Import limit", curve: level, color: "bad", dash: "dash" }] : []),
  ]);
}

/** @param {View} view @param {string} path */
async function heatMap(view, path) {
  const { dates, max } = await view.read("heat-map", { series: `${path}.power_kw` });
  const hours = max.map((/** @type {any} */ _, /** @type {number} */ hour) => `${String(hour).padStart(2, "0")}:00`);
  const hovertemplate = "%{x|%a %-d %b}, %{y}: %{z:,.4~r} kW<extra></extra>";
  const colorbar = { title: { text: "kW" }, thickness: 10, outlinewidth: 0 };
  const colorscale = () => [
    [0, colour("sunken")],
    [0.5, colour("series-6")],
    [1, colour("text")],
  ];
  const ticks = { type: "date", tickformat: "%-d %b", ...(dates.length < 8 && { dtick: 86_400_000 }) };
  return {
    traces: () => [
      {
        type: "heatmap",
        x: dates,
        y: hours,
        z: max,
        colorscale: colorscale(),
        colorbar,
        hovertemplate,
        hoverongaps: false,
      },
    ],
    layout: () => ({
      hovermode: "closest",
      xaxis: ticks,
      yaxis: { type: "category", autorange: "reversed", dtick: 3, showgrid: false },
    }),
    rows: () => [
      ["Date", ...hours.map((/** @type {string} */ hour) => `${hour} (kW)`)],
      ...dates.map((/** @type {string} */ day, /** @type {number} */ at) => [
        day,
        ...max.map((/** @type {number[]} */ row) => row[at]),
      ]),
    ],
  };
}

/** @param {View} view @param {any[]} limits */
function limitCard(view, limits) {
  const show = (/** @type {string} */ path) => {
    view.set({ path });
    scrollTo(0, 0);
  };
  const isOver = (/** @type {any} */ one) => one.overload_kwh > 0;
  const columns = [
    {
      title: "Group",
      cell: (/** @type {any} */ one) => button(shortPath(one.path), () => show(one.path), { kind: "quiet" }),
    },
    {
      title: "Highest loading",
      cell: (/** @type {any} */ one) => [
        meter(one.peak_loading, `Highest loading of ${one.path}`, isOver(one) ? "bad" : "plain"),
        " ",
        isOver(one) && badge("Over", "bad"),
      ],
    },
    { title: "Import limit", numeric: true, minor: true, cell: (/** @type {any} */ one) => kw(one.import_limit_kw) },
    { title: "Highest import", numeric: true, minor: true, cell: (/** @type {any} */ one) => kw(one.peak_import_kw) },
    { title: "Time over", numeric: true, cell: (/** @type {any} */ one) => quantity(one.overload_hours, "h") },
    { title: "Energy over", numeric: true, minor: true, cell: (/** @type {any} */ one) => kwh(one.overload_kwh) },
  ];
  const rows = limits.toSorted((a, b) => b.peak_loading - a.peak_loading);
  const note = `Under ${view.controller}, over the whole period. The most loaded come first.`;
  return card({ title: "Every limit", note }, table("Every limit", columns, rows, { pageSize: 10 }));
}
