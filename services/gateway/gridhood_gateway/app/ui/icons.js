// Line icons on a 24-unit grid. They are decoration: put a word or a label beside each.

import { svg } from "../lib/dom.js";

const RING = "M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18";

/** @type {Record<string, string>} */
const PATHS = {
  grid: "M8 21l3-18h2l3 18M5 7h14M4 12h16M9.5 12l6 6M14.5 12l-6 6",
  group: "M3 11l9-8 9 8M5 9.5V20h14V9.5M10 20v-6h4v6",
  bolt: "M13 3L5 14h6l-1 7 9-11h-6z",
  play: "M7 4l13 8-13 8z",
  pause: "M8 5v14M16 5v14",
  step: "M5 5l10 7-10 7zM19 5v14",
  stop: "M6 6h12v12H6z",
  fork: "M7 3v18M7 15c0-5 10-2 10-8V3",
  check: "M5 12.5l4.5 4.5L19 7",
  close: "M6 6l12 12M18 6L6 18",
  plus: "M12 5v14M5 12h14",
  minus: "M5 12h14",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  move: "M4 5v6a3 3 0 0 0 3 3h13M15 9l5 5-5 5",
  trash: "M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13",
  edit: "M4 20l1-5L16 4l4 4L9 19zM14 6l4 4",
  undo: "M9 4L4 9l5 5M4 9h10a5.5 5.5 0 0 1 0 11h-3",
  download: "M12 4v11M7 11l5 5 5-5M4 20h16",
  upload: "M12 16V5M7 9l5-5 5 5M4 20h16",
  file: "M6 3h8l5 5v13H6zM14 3v5h5",
  chart: "M4 4v16h16M8 15l4-5 3 3 5-6",
  settings: "M4 7h9M17 7h3M4 17h3M11 17h9M15 4.5v5M9 14.5v5",
  user: "M12 4a4 4 0 1 0 0 8a4 4 0 0 0 0-8M4 21a8 6 0 0 1 16 0",
  up: "M6 15l6-6 6 6",
  down: "M6 9l6 6 6-6",
  left: "M15 6l-6 6 6 6",
  right: "M9 6l6 6-6 6",
  warning: "M12 3.5L22 20H2zM12 10v4M12 17v.01",
  info: `${RING}M12 11v5M12 8v.01`,
  clock: `${RING}M12 7v5l3 2`,
  theme: "M20 14.5A8.5 8.5 0 1 1 9.5 4a7 7 0 0 0 10.5 10.5",
};

/** An unknown name gives a bolt. @param {string} name */
export const icon = (name) => lineIcon(Object.hasOwn(PATHS, name) ? PATHS[name] : PATHS.bolt);

/** @param {string} d An SVG path */
export const lineIcon = (d) =>
  svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": true }, svg("path", { d }));
