// The form controls for lists, and for mappings whose keys the user chooses.

import { h } from "../lib/dom.js";
import { dialog } from "../ui/dialog.js";
import { button, field, select } from "../ui/parts.js";
import { pager } from "../ui/table.js";
import { valueField } from "./form.js";
import { blank, forms, isMapping, keyName } from "./schema.js";

/** @import { Editing } from "./form.js" */
/** @import { Path, Schema } from "./schema.js" */

const PAGE = 10;

/** @param {Editing} editing @param {Schema} form @param {Path} path @param {string} label */
export function listEditor(editing, form, path, label) {
  const given = editing.get(path);
  const items = Array.isArray(given) ? given : structuredClone(form.default ?? []);
  if (!given && items.length) {
    const adopt = button("Change the default", () => replace(editing, path, items), { icon: "edit" });
    return h("div", { class: "row" }, h("span", { class: "muted" }, `Default: ${items.join(", ")}`), adopt);
  }
  const one = singular(label);

  /** @param {number} at */
  function item(at) {
    const name = `${one} ${at + 1}`;
    const drop = () => replace(editing, path, items.toSpliced(at, 1));
    const tools = button(`Remove ${name.toLowerCase()}`, drop, { kind: "icon", icon: "trash" });
    return valueField(editing, form.items ?? {}, [...path, at], { label: name, required: true, tools });
  }

  function add() {
    editing.memory.set(`first ${keyName(path)}`, items.length - (items.length % PAGE));
    const fresh = isMapping(items.at(-1)) ? structuredClone(items.at(-1)) : firstValue(editing, form.items);
    replace(editing, path, [...items, fresh]);
  }

  const adding = button(`Add ${one.toLowerCase()}`, add, {
    kind: "quiet",
    icon: "plus",
    disabled: items.length >= form.maxItems,
  });
  return paged(editing, path, items.length, item, adding);
}

/** @param {Editing} editing @param {Schema} form @param {Path} path @param {string} label */
export function mapEditor(editing, form, path, label) {
  const entries = Object.entries(isMapping(editing.get(path)) ? editing.get(path) : {});
  const one = singular(label).toLowerCase();

  /** @param {string} title @param {string} before @param {(key: string) => [string, any][]} change */
  function askForKey(title, before, change) {
    const taken = entries.map(([key]) => key).filter((key) => key !== before);
    const allowed = forms(editing.root, form.propertyNames ?? {})[0].enum?.filter(
      (/** @type {string} */ key) => !taken.includes(key),
    );
    const name = allowed ? select(allowed, before) : h("input", { value: before, required: true });
    name.addEventListener("input", () =>
      name.setCustomValidity(taken.includes(name.value) ? "That name is taken." : ""),
    );
    const action = () => replace(editing, path, Object.fromEntries(change(name.value)));
    return dialog(title, field("Name", name), { confirm: before ? "Rename" : "Add", action });
  }

  /** @param {number} at */
  function item(at) {
    const [key, value] = entries[at];
    const rename = () => askForKey(`Rename ${key}`, key, (next) => entries.with(at, [next, value]));
    const drop = () => replace(editing, path, Object.fromEntries(entries.toSpliced(at, 1)));
    const tools = [
      button(`Rename ${key}`, rename, { kind: "icon", icon: "edit" }),
      button(`Remove ${key}`, drop, { kind: "icon", icon: "trash" }),
    ];
    return valueField(editing, form.additionalProperties ?? {}, [...path, key], { label: key, required: true, tools });
  }

  const add = () =>
    askForKey(`Add ${one}`, "", (key) => [...entries, [key, firstValue(editing, form.additionalProperties)]]);
  return paged(editing, path, entries.length, item, button(`Add ${one}`, add, { kind: "quiet", icon: "plus" }));
}

const singular = (/** @type {string} */ label) => label.replace(/(?<!s)s$/, "");

/** @param {Editing} editing @param {Schema | undefined} schema */
const firstValue = (editing, schema) => blank(editing.root, forms(editing.root, schema ?? {})[0]);

/** @param {Editing} editing @param {Path} path @param {any} value */
function replace(editing, path, value) {
  editing.set(path, value);
  editing.redraw();
}

/** @param {Editing} editing @param {Path} path @param {number} total @param {(at: number) => HTMLElement} item @param {HTMLElement} adding */
function paged(editing, path, total, item, adding) {
  const state = `first ${keyName(path)}`;
  const first = editing.memory.get(state) < total ? editing.memory.get(state) : 0;
  const items = Array.from({ length: Math.min(PAGE, total - first) }, (_, at) => item(first + at));
  const turn = (/** @type {number} */ to) => {
    editing.memory.set(state, to);
    editing.redraw();
  };
  adding.dataset.key = `add ${keyName(path)}`;
  const foot = h("div", { class: "row spread" }, adding, pager(first, PAGE, total, turn));
  return h("div", { class: "stack items" }, total > 0 && h("div", { class: "form-grid" }, items), foot);
}
