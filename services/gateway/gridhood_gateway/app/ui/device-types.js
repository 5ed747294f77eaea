// How each type of device is named, drawn and coloured. It all comes from the scenario's schema, under `x-device`.

import { blank, forms, words } from "../form/schema.js";
import { api } from "../lib/api.js";
import { icon, lineIcon } from "./icons.js";

/** @import { Schema } from "../form/schema.js" */
/**
 * @typedef {object} DeviceType
 * @property {string} type
 * @property {string} title Of one device
 * @property {string} layer Of all of them together, in a chart
 * @property {[string, string?]} counted The singular and the plural after a number
 * @property {string} [icon] An SVG path
 * @property {string} colour The name of a CSS variable, without its dashes
 * @property {number} order
 * @property {string[]} sizeKeys The first of these that is a number sums a device up
 * @property {[string, Record<string, any>][]} starters What the editor offers to add: a title and its keys
 */

const SPARE_COLOURS = ["series-2", "series-7"];
const USUAL_ORDER = 45;

/** @type {Map<string, DeviceType>} */
const known = new Map();
const palette = new CSSStyleSheet();
document.adoptedStyleSheets.push(palette);
/** @type {Promise<void> | undefined} */
let loading;

/** The schema's form for each type of device. @param {Schema} root */
export const deviceForms = (root) => forms(root, root.$defs.GroupSpec.properties.devices.items);

/** Takes the types and their colours from a schema. @param {Schema} root */
export function learnDeviceTypes(root) {
  known.clear();
  palette.replaceSync(':root {} :root[data-theme="dark"] {}');
  const [light, dark] = /** @type {CSSStyleRule[]} */ ([...palette.cssRules]);
  for (const form of deviceForms(root)) {
    const type = form.properties.type.const;
    const stated = form["x-device"] ?? {};
    const own = described(type, stated);
    /** @type {Record<string, any>} */
    const starters = stated.starters ?? { [own.title]: blank(root, form) };
    own.starters = Object.entries(starters).map(([title, { id, ...keys }]) => [
      title,
      { id: id || type, type, ...keys },
    ]);
    if (stated.colours) {
      own.colour = `device-${type}`;
      light.style.setProperty(`--${own.colour}`, stated.colours[0]);
      dark.style.setProperty(`--${own.colour}`, stated.colours.at(-1));
    }
    known.set(type, own);
  }
  loading = Promise.resolve();
}

/** A page that shows devices waits for this. If the schema cannot be had, it goes on with the defaults. */
export function loadDeviceTypes() {
  loading ??= api
    .get("/schemas/scenario")
    .then(learnDeviceTypes)
    .catch(() => {
      loading = undefined;
    });
  return loading;
}

/** Also for a type that the schema lacks, as in the result of a plug-in that is gone. @param {string} type */
export const deviceType = (type) => known.get(type) ?? described(type, {});

/** The distinct types among these, in the order of a chart's stack. @param {Iterable<string>} [types] Default: all */
export const deviceTypes = (types = known.keys()) =>
  [...new Set(types)].map(deviceType).sort((a, b) => a.order - b.order);

/** @param {string} type A device's, or "grid" or "group" */
export function partIcon(type) {
  const path = known.get(type)?.icon;
  return path ? lineIcon(path) : icon(isConnection(type) ? type : "bolt");
}

/** As a CSS value. @param {string} type A device's, or "grid" or "group" */
export const partColour = (type) => `var(--${isConnection(type) ? "grid" : deviceType(type).colour})`;

const isConnection = (/** @type {string} */ type) => type === "grid" || type === "group";

/** Fills in what a type does not state. @param {string} type @param {any} stated @returns {DeviceType} */
function described(type, stated) {
  const title = stated.title ?? words(type).label;
  return {
    type,
    title,
    layer: stated.layer ?? title,
    counted: stated.counted ?? [title.toLowerCase()],
    icon: stated.icon,
    colour: SPARE_COLOURS[type.length % SPARE_COLOURS.length],
    order: stated.order ?? USUAL_ORDER,
    sizeKeys: stated.size_keys ?? ["max_kw", "power_kw"],
    starters: [],
  };
}
