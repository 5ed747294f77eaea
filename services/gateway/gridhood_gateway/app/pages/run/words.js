// Names the speeds of a run, and takes the paths of groups and devices apart.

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
