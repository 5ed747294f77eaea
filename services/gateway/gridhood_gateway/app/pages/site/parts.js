// The groups and devices of a document: finding, describing and rearranging them.

import { isMapping, words } from "../../form/schema.js";
import { quantity } from "../../lib/format.js";
import { deviceType } from "../../ui/device-types.js";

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

/** @type {Map<string, string>} */
const GROUP_TITLES = new Map([
  ["grid", "Grid connection"],
  ["group", "Group"],
]);
const GROUP_SIZE_KEYS = ["import_limit_kw", "import_limit_a"];

/** What sort of thing it is, in words. @param {Part} part */
export const titleOf = ({ kind }) => GROUP_TITLES.get(kind) ?? deviceType(kind).title;

/** Its one telling figure. @param {Part} part */
export function size({ settings, isGroup, kind }) {
  const keys = isGroup ? GROUP_SIZE_KEYS : deviceType(kind).sizeKeys;
  const key = keys.find((name) => typeof settings[name] === "number");
  if (!key) return settings.islanded ? "island" : settings.own_connection ? "own connection" : "";
  return quantity(settings[key], words(key).unit + (key.startsWith("annual_") ? "/year" : ""));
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
