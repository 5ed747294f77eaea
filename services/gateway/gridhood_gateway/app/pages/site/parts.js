// The groups and devices of a document: finding, describing and rearranging them.

import { isMapping, words } from "../../form/schema.js";
import { quantity } from "../../lib/format.js";

/** @import { Path } from "../../form/schema.js" */
/**
 * @typedef {object} Part
 * @property {Path} path Its place in the document
 * @property {string} address Its ids from the root down
 * @property {string} id
 * @property {string} kind "grid", "group" or a device's type
 * @property {boolean} isGroup
 * @property {any} value
 * @property {any} settings `value` on top of its model
 * @property {Part | null} parent
 * @property {Part[]} children
 */

/**
 * What a new part starts with. A type that is not listed starts with its required keys.
 * @type {Record<string, {id: string} & Record<string, any>>}
 */
export const STARTERS = {
  Home: { id: "home", type: "load", profile: "household", annual_kwh: 3200 },
  "Commercial building": { id: "office", type: "load", profile: "office", annual_kwh: 20000 },
  "Car charger": { id: "charger", type: "charger", max_kw: 11, min_a: 6, sessions: { pattern: "commuter" } },
  "Solar panels": { id: "solar", type: "pv", peak_kw: 6, tilt_deg: 30 },
  "Wind turbine": { id: "turbine", type: "wind", rotor_radius_m: 3, hub_height_m: 18, rated_kw: 6 },
  Battery: {
    id: "battery",
    type: "battery",
    capacity_kwh: 10,
    max_charge_kw: 5,
    max_discharge_kw: 5,
    wear_cost_per_kwh: 0.05,
  },
  Appliance: { id: "appliance", type: "appliance", runs: [] },
  "Heating or cooling": { id: "heater", type: "thermal", nominal_kw: 0.5, tolerance_kwh: 3, max_kw: 2 },
  Group: { id: "group" },
};

/** @type {Record<string, string>} */
const KINDS = { grid: "Grid connection", charger: "Car charger", wind: "Wind turbine", thermal: "Heating or cooling" };
const SIZES = [
  "import_limit_kw",
  "import_limit_a",
  "capacity_kwh",
  "peak_kw",
  "rated_kw",
  "max_kw",
  "annual_kwh",
  "power_kw",
];

export const kindName = (/** @type {string} */ kind) => (Object.hasOwn(KINDS, kind) ? KINDS[kind] : words(kind).label);

/** Its one telling figure. @param {Part} part */
export function size({ settings }) {
  const key = SIZES.find((name) => typeof settings[name] === "number");
  if (key === "annual_kwh") return quantity(settings[key], "kWh/year");
  return key ? quantity(settings[key], words(key).unit) : settings.islanded ? "island" : "";
}

/** Every part, each before those inside it. A draft may be malformed. @param {any} document @returns {Part[]} */
export function allParts(document) {
  /** @type {Part[]} */
  const all = [];
  /** @param {any} value @param {Path} path @param {Part | null} parent */
  function visit(value, path, parent) {
    const isGroup = path.at(-2) !== "devices";
    const settings = { ...(isGroup ? {} : document.models?.[value.model]), ...value };
    const id = String(value.id ?? (parent ? "unnamed" : "grid"));
    const kind = !parent ? "grid" : isGroup ? "group" : String(settings.type ?? "device");
    /** @type {Part} */
    const part = {
      path,
      address: parent ? `${parent.address}/${id}` : id,
      id,
      kind,
      isGroup,
      value,
      settings,
      parent,
      children: [],
    };
    all.push(part);
    parent?.children.push(part);
    for (const list of isGroup ? ["devices", "groups"] : []) {
      for (const [at, child] of (Array.isArray(value[list]) ? value[list] : []).entries()) {
        if (isMapping(child)) visit(child, [...path, list, at], part);
      }
    }
  }
  visit(isMapping(document.grid) ? document.grid : {}, ["grid"], null);
  return all;
}

/** Puts a part into a group, under an id that is free there. @param {Part} group @param {any} value @param {boolean} isGroup */
export function insert(group, value, isGroup, at = Infinity) {
  const taken = new Set(group.children.filter((child) => child.value !== value).map((child) => child.id));
  // A hyphen and a number would clash with the names that `count` gives.
  const stem = String(value.id).replace(/ \d+$/, "");
  for (let n = 2; taken.has(String(value.id)); n++) value.id = `${stem} ${n}`;
  const list = isGroup ? "groups" : "devices";
  if (!Array.isArray(group.value[list])) group.value[list] = [];
  group.value[list].splice(at, 0, value);
}

/** @param {Part} part */
export function takeOut({ path, parent }) {
  const [list, at] = path.slice(-2);
  parent?.value[list].splice(at, 1);
  if (parent && !parent.value[list].length) delete parent.value[list];
}
