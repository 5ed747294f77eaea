// Supply and demand of the site, a group or one device, with stored energy, the devices' own series and prices beneath.

import { words } from "../../form/schema.js";
import { fill, h } from "../../lib/dom.js";
import { deviceType } from "../../ui/device-types.js";
import { checkbox, segmented } from "../../ui/parts.js";
import { peaks, sourcesByType, stacked } from "../run/sources.js";
import { isWithin, nameOf, parentOf, shortPath } from "../run/words.js";
import { followingChart, points, thinningNote, timeAxis } from "./charts.js";
import { resultPage, toolbar } from "./view.js";

/** @import { View } from "./view.js" @import { Source } from "../run/sources.js" @import { Series } from "../../ui/chart.js" */

const MOST_PARTS = 16;
const MOST_CHANNEL_LINES = 8;
const SPLITS = [
  ["type", "By type"],
  ["part", "By part"],
];
const STYLES = [
  ["stacked", "Stacked"],
  ["lines", "Lines"],
  ["log", "Log scale"],
];

export default resultPage((view) => {
  const choice = (/** @type {string} */ label, /** @type {string} */ key, /** @type {string[][]} */ options) =>
    segmented(
      label,
      options,
      view.oneOf(
        key,
        options.map(([value]) => value),
      ),
      (value) => view.set({ [key]: value }),
    );
  const boxes = h("div", { class: "row sources", role: "group", "aria-label": "Sources" });
  const showBoxes = () => fill(boxes, sourceBoxes(view));
  view.onChange(showBoxes);
  showBoxes();
  return [
    toolbar(view.windowChoice(), view.controllerChoice()),
    toolbar(h("div", { class: "row fields" }, view.partChoice(view.parts), choice("Split", "split", SPLITS)), boxes),
    followingChart(
      view,
      { title: "Supply and demand", unit: "kW", height: 380, actions: choice("Style", "style", STYLES) },
      () => supplyAndDemand(view),
    ),
    followingChart(view, { title: "Stored energy", height: 200 }, () => stored(view)),
    channelsOf(view).map((quantity) =>
      followingChart(view, { title: words(quantity).label, height: 200 }, () => channel(view, quantity)),
    ),
    followingChart(view, { title: "Prices", height: 200 }, () => prices(view)),
  ];
});

/** @param {View} view @returns {Source[]} */
function sourcesOf(view) {
  const { path, type } = view.partAmong(view.parts);
  if (type !== "group") return [{ key: `${path}.power_kw`, name: nameOf(path), color: deviceType(type).colour }];
  if (view.get("split") !== "part")
    return sourcesByType(
      view.parts.filter((part) => isWithin(part.path, path)).map((part) => part.type),
      path,
    );
  const inner = view.parts.filter((part) => parentOf(part.path) === path).slice(0, MOST_PARTS);
  return inner.map((part) => ({ key: `${part.path}.power_kw`, name: nameOf(part.path) }));
}

/** @param {View} view */
function sourceBoxes(view) {
  const hidden = view.page.query.getAll("hide");
  const sources = sourcesOf(view);
  const toggle = (/** @type {string} */ key, /** @type {boolean} */ checked) =>
    view.set({ hide: checked ? hidden.filter((one) => one !== key) : [...hidden, key] });
  return (
    sources.length > 1 &&
    sources.map(({ key, name }) => {
      const box = checkbox(name, !hidden.includes(key), (checked) => toggle(key, checked));
      box.querySelector("input")?.setAttribute("data-key", key);
      return box;
    })
  );
}

/** @param {View} view */
async function supplyAndDemand(view) {
  const { path, type } = view.partAmong(view.parts);
  const all = sourcesOf(view);
  const sources = all.filter(({ key }) => !view.page.query.getAll("hide").includes(key));
  const total = `${path}.power_kw`;
  const style = view.oneOf(
    "style",
    STYLES.map(([value]) => value),
  );
  const data = await view.read("series", { series: [total, ...sources.map(({ key }) => key)], points: points(view) });
  const isLog = style === "log";
  /** @returns {Series} */
  const line = (/** @type {Source} */ { key, name, color }) => ({
    name,
    color,
    values: peaks(data.series[key]).map((/** @type {number} */ kw) => (isLog ? Math.abs(kw) || null : kw)),
  });
  const series = style === "stacked" ? stacked(sources, data) : sources.map(line);
  const net = {
    ...line({ key: total, name: path === view.root ? "Grid" : "Net", color: "text" }),
    dash: "solid",
    width: 1.25,
  };
  const isWholeGroup =
    type === "group" && sources.length === all.length && !(view.outline.islanded && path === view.root);
  const isCut =
    view.get("split") === "part" && view.parts.filter((part) => parentOf(part.path) === path).length > MOST_PARTS;
  return {
    ...timeAxis(view, data),
    series:
      isWholeGroup || (type !== "group" && style === "stacked" && data.series[total].max)
        ? [...series, type === "group" ? net : { ...net, name: "Peak" }]
        : series,
    layout: () => ({ yaxis: { type: isLog ? "log" : "linear" } }),
    note: [
      isLog ? "Supply and demand are both drawn as their size. " : "Demand is above zero and supply below. ",
      isCut && `The first ${MOST_PARTS} parts are shown; choose any other under “Part of the site”. `,
      thinningNote(data, style === "stacked" ? "mean (for the line, the peak)" : "peak"),
    ],
    about: { run_id: view.run.id, controller: view.controller, path },
  };
}

/** @param {View} view */
async function stored(view) {
  const part = view.partAmong(view.parts);
  const isSite = part.path === view.root;
  if (!isSite && !part.stores_energy) return null;
  const lines = isSite
    ? [
        ["battery_soc", "Batteries", "battery"],
        ["car_soc", "Cars that are plugged in", "charger"],
      ]
    : [[`${part.path}.energy_kwh`, nameOf(part.path), part.type]];
  const data = await view.read("series", { series: lines.map(([key]) => key), points: points(view) });
  const series = lines
    .map(([key, name, type]) => ({
      name,
      color: deviceType(type).colour,
      values: data.series[key].mean.map((/** @type {number | null} */ value) => value && value * (isSite ? 100 : 1)),
    }))
    .filter(({ values }) => values.some((/** @type {number | null} */ value) => value !== null));
  return series.length
    ? {
        ...timeAxis(view, data),
        series,
        unit: isSite ? "% full" : "kWh",
        note: `${series.length > 1 ? "At" : `${series[0].name}, at`} the end of each step.`,
      }
    : null;
}

/** The quantities that the site's devices record beside power and stored energy. @param {View} view @returns {string[]} */
const channelsOf = (view) =>
  [...new Set(view.parts.flatMap((part) => Object.keys(part.channels ?? {})))].filter(
    (quantity) => quantity !== "energy_kwh",
  );

/** A line for each device in the chosen part that records it. @param {View} view @param {string} quantity */
async function channel(view, quantity) {
  const chosen = view.partAmong(view.parts);
  const all = view.parts.filter((part) => quantity in (part.channels ?? {}) && isWithin(part.path, chosen.path));
  if (!all.length) return null;
  const devices = all.slice(0, MOST_CHANNEL_LINES);
  const keys = devices.map(({ path }) => `${path}.${quantity}`);
  const data = await view.read("series", { series: keys, points: points(view) });
  const series = devices.map(({ path, type }, index) => ({
    name: shortPath(path),
    color: devices.length === 1 ? deviceType(type).colour : undefined,
    values: data.series[keys[index]].mean,
  }));
  return {
    ...timeAxis(view, data),
    series,
    unit: devices[0].channels[quantity],
    note: [
      series.length === 1 && `Of ${series[0].name}.`,
      all.length > devices.length &&
        `The first ${devices.length} are shown; choose any other under “Part of the site”.`,
    ],
  };
}

/** @param {View} view */
async function prices(view) {
  const lines = [
    ["import_per_kwh", "Import, with tax", "series-4"],
    ["export_per_kwh", "Export", "series-7"],
    ["spot_per_kwh", "Day-ahead", "series-8"],
  ];
  const data = await view.read("series", { series: lines.map(([key]) => key), points: points(view) });
  const series = lines
    .map(([key, name, color]) => ({ name, color, values: data.series[key].mean }))
    .filter(({ values }) => values.some((/** @type {number | null} */ value) => value !== null));
  return series.length ? { ...timeAxis(view, data), series, unit: `${view.outline.currency}/kWh` } : null;
}
