// How types of device, paths and speeds are named.

/** @type {Record<string, string>} */
export const KINDS = {
  load: "Homes and buildings",
  appliance: "Appliances",
  thermal: "Heating and cooling",
  charger: "Cars",
  battery: "Batteries",
  pv: "Solar",
  wind: "Wind",
};

export const SPEEDS = [
  ["", "As fast as possible"],
  ["86400", "A day a second"],
  ["21600", "6 hours a second"],
  ["3600", "An hour a second"],
  ["900", "15 minutes a second"],
  ["60", "A minute a second"],
  ["1", "Real time"],
];

/** Without the root, which every path starts with. @param {string} path */
export const shortPath = (path) => path.slice(path.indexOf("/") + 1);
export const nameOf = (/** @type {string} */ path) => path.slice(path.lastIndexOf("/") + 1);
export const parentOf = (/** @type {string} */ path) => path.slice(0, Math.max(path.lastIndexOf("/"), 0));
export const isWithin = (/** @type {string} */ path, /** @type {string} */ top) => `${path}/`.startsWith(`${top}/`);
