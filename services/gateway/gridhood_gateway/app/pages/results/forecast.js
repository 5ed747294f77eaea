// The forecast that controllers had at one moment, beside the days before it and what then happened.

import { api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { dateTime, wallClock } from "../../lib/format.js";
import { deviceType } from "../../ui/device-types.js";
import { card, field } from "../../ui/parts.js";
import { empty } from "../../ui/states.js";
import { isWithin, parentOf } from "../run/words.js";
import { followingChart } from "./charts.js";
import { DAY_MS, wall } from "./choices.js";
import { resultPage, toolbar } from "./view.js";

/** @import { View } from "./view.js" */

const FORECAST_KINDS = ["load", "pv", "wind"];
const DAYS_BACK = 5;
const DAYS_AHEAD = 2;

export default resultPage((view) => {
  const devices = view.parts.filter(({ type }) => FORECAST_KINDS.includes(type));
  if (!devices.length)
    return card({}, empty("Nothing in this site is forecast", "Loads, solar panels and wind turbines are."));
  const above = [...new Set(devices.map(({ path }) => parentOf(path)))];
  const parts = view.parts.filter(
    ({ path, type }) => FORECAST_KINDS.includes(type) || above.some((own) => isWithin(own, path)),
  );
  const [first, last] = view.whole.map(wall);
  const usual = wallClock(
    Math.max(
      Math.min(wall(view.range[0]) + (view.isZoomed ? 0 : DAYS_BACK * DAY_MS), last - DAYS_AHEAD * DAY_MS),
      first,
    ),
  );
  const at = h("input", {
    type: "datetime-local",
    required: true,
    min: view.whole[0],
    max: wallClock(last - 1),
    value: view.get("at") ?? usual,
  });
  if (!at.validity.valid) at.value = usual;
  let chosen = at.value;
  at.addEventListener("change", () => {
    if (!at.validity.valid) return;
    chosen = at.value;
    view.set({ at: chosen });
  });
  const spec = {
    title: "History and forecast",
    unit: "kW",
    height: 380,
    log: view.get("log") === "1",
    onLog: (/** @type {boolean} */ log) => view.page.setQuery({ log: log ? "1" : null }),
  };
  return [
    toolbar(
      h("div", { class: "row fields" }, field("As known at", at), view.partChoice(parts)),
      view.controllerChoice(),
    ),
    followingChart(view, spec, () => beside(view, view.partAmong(parts), devices, chosen)),
  ];
});

/** @param {View} view @param {any} part @param {any[]} all @param {string} at */
async function beside(view, part, all, at) {
  const devices = all.filter(({ path }) => isWithin(path, part.path));
  const kinds = FORECAST_KINDS.filter((kind) => devices.some(({ type }) => type === kind));
  const isGroup = part.type === "group";
  const keys = kinds.map((kind) => `${part.path}.${isGroup ? kind : "power"}_kw`);
  const window = { start: wallClock(wall(at) - DAYS_BACK * DAY_MS), end: wallClock(wall(at) + DAYS_AHEAD * DAY_MS) };
  const [forecast, actual] = await Promise.all([
    api.get(`/forecasts/${view.run.id}`, { query: { at, path: isGroup ? null : part.path }, signal: view.signal }),
    view.read("series", { ...window, series: keys, points: 10_000 }),
  ]);
  const rowAt = new Map(
    forecast.time.map((/** @type {string} */ time, /** @type {number} */ row) => [Date.parse(time), row]),
  );
  const series = kinds.flatMap((kind, index) => {
    const { layer, colour } = deviceType(kind);
    const sign = kind === "load" ? 1 : -1;
    const own = devices.filter(({ type }) => type === kind).map(({ path }) => forecast.power_kw[path] ?? []);
    const said = (/** @type {string} */ time) => {
      const row = rowAt.get(Date.parse(time));
      return row === undefined ? null : own.reduce((sum, values) => sum + sign * (values[row] ?? 0), 0);
    };
    return [
      {
        name: layer,
        color: colour,
        dash: "solid",
        values: actual.series[keys[index]].mean.map((/** @type {number} */ kw) => sign * kw + 0),
      },
      {
        name: `${layer}, forecast`,
        color: kind === "load" ? "text" : "series-5",
        dash: kind === "wind" ? "dashdot" : "dot",
        values: actual.time.map(said),
      },
    ];
  });
  const note = `Issued ${dateTime(forecast.issued_at)} from earlier data only. Solid lines are what happened, after any shifting or turning down.`;
  return { time: actual.time, end: actual.end, now: forecast.issued_at, series, note };
}
