// Turns the API's series into a chart's: demand above zero and supply below it.

import { deviceTypes } from "../../ui/device-types.js";

/** @import { Series } from "../../ui/chart.js" */
/** @typedef {{key: string, name: string, color?: string}} Source */

const NOISE_KW = 0.001;

/** One for each of these types of device, below a group. @param {string[]} types @param {string} path @returns {Source[]} */
export const sourcesByType = (types, path) =>
  deviceTypes(types.filter((type) => type !== "group")).map(({ type, layer, colour }) => ({
    key: `${path}.${type}_kw`,
    name: layer,
    color: colour,
  }));

/** A source that both takes and gives is in both stacks. @param {Source[]} sources @param {any} data @returns {Series[]} */
export function stacked(sources, data) {
  return sources.flatMap(({ key, name, color }, index) => {
    /** @type {number[]} */
    const values = data.series[key]?.mean ?? [];
    const signs = [1, -1].filter((sign) => values.some((value) => sign * value > NOISE_KW));
    return (signs.length ? signs : [1]).map((sign) => ({
      name: signs.length > 1 ? `${name}, ${sign > 0 ? "taking" : "giving"}` : name,
      values: values.map((value) => (sign * value > 0 ? value : 0)),
      kind: /** @type {const} */ ("area"),
      stack: sign > 0 ? "demand" : "supply",
      color: color ?? `series-${(index % 8) + 1}`,
    }));
  });
}

/** Where a value stands for several steps, the one furthest from zero, so that no peak is lost. @param {any} thinned */
export function peaks({ mean, min, max }) {
  return max
    ? max.map((/** @type {number} */ high, /** @type {number} */ at) => (-min[at] > high ? min[at] : high))
    : mean;
}

/** A group's limits as lines, if it has them. Export is drawn only if the power goes that way.
 * @param {any} data @param {string} path @param {boolean} exports @returns {Series[]} */
export function limitLines(data, path, exports) {
  return /** @type {const} */ ([
    ["Import limit", "import", 1],
    ["Export limit", "export", -1],
  ]).flatMap(([name, side, sign]) => {
    const limit = data.series[`${path}.${side}_limit_kw`];
    /** @type {(number | null)[]} */
    const values = limit?.min ?? limit?.mean ?? [];
    if (values.every((value) => value === null) || (sign < 0 && !exports)) return [];
    return [{ name, values: values.map((value) => value && sign * value), color: "bad", dash: "dash" }];
  });
}

export const limitKeys = (/** @type {string} */ path) => [`${path}.import_limit_kw`, `${path}.export_limit_kw`];

/** @param {any} thinned */
export const goesBelowZero = (thinned) =>
  (thinned.min ?? thinned.mean).some((/** @type {number} */ kw) => kw < -NOISE_KW);
