// Charts that follow a page's choices. Zooming one asks the server again, so that detail appears.

import { duration } from "../../lib/format.js";
import { loadPlotly } from "../../lib/plotly.js";
import { chart } from "../../ui/chart.js";
import { DAY_MS, wall } from "./choices.js";

/** @import { ChartSpec } from "../../ui/chart.js" @import { Choices } from "./choices.js" */

const DAILY_FROM_DAYS = 60;

/** About a value for each pixel, but one a day where the daily swing would be a blur. @param {Choices} [choices] */
export function points(choices) {
  const pixels = Math.min(Math.max(innerWidth, 700), 1400);
  const days = choices ? Math.ceil((wall(choices.range[1]) - wall(choices.range[0])) / DAY_MS) : 0;
  return days > DAILY_FROM_DAYS ? Math.min(days + 2, pixels) : pixels;
}

/** `load` gives the rest of the chart, or null if there is nothing to draw.
 * @param {Choices} choices @param {ChartSpec} spec @param {() => Promise<Partial<ChartSpec> | null>} load */
export function followingChart(choices, spec, load) {
  const drawn = chart({ timezone: choices.timezone, ...spec }, choices.signal);
  // Fetching Plotly and the data side by side saves a wait. If it fails, the chart says so.
  loadPlotly().catch(() => null);
  let changes = 0;
  return choices.region(
    load,
    (loaded) => {
      if (loaded) drawn.update({ view: String(++changes), ...loaded });
      return loaded && drawn;
    },
    { height: 300, ...spec },
  );
}

/** The time axis of an answer from a series route. @param {Choices} choices @param {any} data @returns {Partial<ChartSpec>} */
export const timeAxis = (choices, data) => ({
  time: data.time,
  end: data.end,
  range: choices.range,
  onZoom: (range) => choices.zoom(range),
});

/** Says what a value stands for, where it is more than a step. @param {any} data @param {string} what */
export function thinningNote(data, what) {
  const isThinned = Object.values(data.series).some((series) => series.max);
  return isThinned
    ? `Each value is the ${what} of ${duration(data.step_s)}. Drag across the chart for detail.`
    : "Drag across the chart to zoom.";
}

/** Duration curves, which may differ in length. @param {{name: string, curve: any}[]} curves @returns {Partial<ChartSpec>} */
export function durationCurves(curves) {
  return {
    x: { name: "Hours at this power or more", values: [] },
    series: curves.map(({ curve, ...look }) => ({
      ...look,
      kind: "line",
      values: curve.values,
      trace: { x: curve.hours },
    })),
    rows: () => [
      ["Run", "Hours at this power or more", "Power (kW)"],
      ...curves.flatMap(({ name, curve }) =>
        curve.hours.map((/** @type {number} */ hours, /** @type {number} */ at) => [name, hours, curve.values[at]]),
      ),
    ],
  };
}
