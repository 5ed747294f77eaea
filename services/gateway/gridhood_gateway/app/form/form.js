// Makes a form for any part of the schema, so that a new scenario key needs no work here.

import { h, newId } from "../lib/dom.js";
import { button, select } from "../ui/parts.js";
import { listEditor, mapEditor } from "./collections.js";
import { input, numbers, several, zoneList } from "./inputs.js";
import { blank, formName, forms, isMapping, keyName, pick, words } from "./schema.js";

/** @import { Path, Schema } from "./schema.js" */
/**
 * @typedef {object} Editing What a form needs from the page around it
 * @property {Schema} root
 * @property {(path: Path) => any} get
 * @property {(path: Path, value: any) => void} set
 * @property {() => void} redraw
 * @property {Map<string, any>} memory What is open or chosen, which outlasts a redraw
 * @property {(key: string | number) => string[] | undefined} names The names that this key may refer to
 * @property {(path: Path, form: Schema) => HTMLElement} filePicker
 */
/** @typedef {{label?: string, required?: boolean, fallback?: any, tools?: import("../lib/dom.js").Child, bare?: boolean}} Look */

const FEW = 4;

/**
 * The fields of a mapping. Those that are required, set or named in `first` show; the rest fold away.
 * @param {Editing} editing @param {Schema} form @param {Path} path
 * @param {{first?: string[], without?: string[], inherited?: Record<string, any>}} [options]
 * @returns {HTMLElement}
 */
export function mappingFields(editing, form, path, { first = [], without = [], inherited } = {}) {
  const value = isMapping(editing.get(path)) ? editing.get(path) : {};
  const defaults = inherited ?? editing.get(["models", value.model]) ?? {};
  const known = Object.keys(form.properties).filter((key) => !without.includes(key));
  const keys = known.filter((key) => {
    const own = forms(editing.root, form.properties[key]);
    return own.length > 1 || (own.length && !("const" in own[0]));
  });
  const isGeneral = (/** @type {string} */ key) => ["labels", "member", "model"].includes(key);
  const own = keys.filter((key) => !isGeneral(key));
  const given = keys.filter((key) => form.required?.includes(key) || key in value || key in defaults);
  const hasRequired = Boolean(form.required?.length);
  const usual = own.length > FEW && (first.length || hasRequired) ? [] : own.slice(0, FEW);
  const shown = [...new Set([...first.filter((key) => keys.includes(key)), ...usual, ...given])];
  const folded = [...own, ...keys.filter(isGeneral)].filter((key) => !shown.includes(key));
  const unknown = Object.keys(value).filter((key) => !(key in form.properties));

  /** @param {string[]} some */
  function grid(some) {
    const fields = some.map((key) => {
      if (key === "file") return editing.filePicker(path, form);
      const look = { required: form.required?.includes(key) && !(key in defaults), fallback: defaults[key] };
      return valueField(editing, form.properties[key] ?? {}, [...path, key], look);
    });
    const isWide = (/** @type {HTMLElement} */ field) => field.matches(".whole:not(.picker)");
    return h(
      "div",
      { class: "form-grid" },
      fields.filter((field) => !isWide(field)),
      fields.filter(isWide),
    );
  }

  const fields = h("div", { class: "stack", "data-path": keyName(path) }, grid([...shown, ...unknown]));
  if (!folded.length) return fields;
  const state = `open ${keyName(path)}`;
  const more = h("details", { class: "more" }, h("summary", { "data-key": state }, `More settings (${folded.length})`));
  const toggle = () => {
    editing.memory.set(state, more.open);
    if (more.open && more.children.length === 1) more.append(grid(folded));
  };
  more.open = editing.memory.get(state) ?? false;
  more.addEventListener("toggle", toggle);
  toggle();
  fields.append(more);
  return fields;
}

/**
 * The field for one value of any shape.
 * @param {Editing} editing @param {Schema} schema @param {Path} path @param {Look} [look] @returns {HTMLElement}
 */
export function valueField(editing, schema, path, look = {}) {
  const { root } = editing;
  const value = editing.get(path) ?? undefined;
  const fallback = look.fallback ?? schema.default ?? undefined;
  const choices = forms(root, schema);
  const remembered = editing.memory.get(`form ${keyName(path)}`) ?? 0;
  const index =
    value === undefined && fallback === undefined ? remembered : pick(choices, value ?? fallback, remembered);
  const form = choices[index] ?? choices[0];
  const key = path[path.length - 1];
  const named = words(String(key), editing.get(["currency"]));
  const label = look.label ?? named.label;
  const unit = look.label ? "" : named.unit || (form.maximum === 1 && form.type === "number" ? "0 to 1" : "");
  const item = form.type === "array" && !form.prefixItems ? forms(root, form.items ?? {}) : [];
  const isFlatList = item.length === 1 && (item[0].enum || ["number", "integer"].includes(item[0].type));
  const isBlock = form.type === "object" || (form.type === "array" && !isFlatList);
  const isAbsent = isBlock && value === undefined && (Boolean(form.properties) || choices.length > 1);

  /** @param {number} chosen */
  function change(chosen) {
    editing.memory.set(`form ${keyName(path)}`, Math.max(chosen, 0));
    editing.set(path, chosen < 0 ? undefined : blank(root, choices[chosen]));
    editing.redraw();
  }

  const names = choices.map((choice, at) => [String(at), formName(choice)]);
  const unset = isAbsent || (isBlock && !look.required) ? [["-1", look.fallback ? "From the model" : "Not set"]] : [];
  const switcher =
    choices.length > 1 && select([...unset, ...names], isAbsent ? "-1" : String(index), (at) => change(Number(at)));
  if (switcher) {
    Object.assign(switcher, { className: "switcher", ariaLabel: `${label}: given as` });
    switcher.dataset.key = `form ${keyName(path)}`;
  }
  const help = (schema.description ?? (isBlock ? form.description : null))?.replaceAll("`", "").replace(/\s+/g, " ");
  const title = [label, unit && h("span", { class: "unit" }, ` (${unit})`)];
  const id = newId();
  const helpText = help && h("small", { id: `${id}-help` }, help);
  const place = { "data-path": keyName(path) };

  if (isBlock) {
    const isOptional = form.properties && !switcher && !look.required;
    const add = () => button(`Add ${label.toLowerCase()}`, () => change(0), { kind: "quiet", icon: "plus" });
    const remove = () => button(`Remove ${label.toLowerCase()}`, () => change(-1), { kind: "icon", icon: "trash" });
    const tools = [switcher, isAbsent ? !switcher && add() : isOptional && remove(), look.tools];
    const words = h("div", null, h("span", { id, class: look.bare ? "unseen" : "block-title" }, title), helpText);
    const head = h("div", { class: "block-head" }, words, h("div", { class: "row" }, tools));
    const attributes = {
      class: ["block", "whole", look.bare && "bare"],
      role: "group",
      "aria-labelledby": id,
      ...place,
    };
    return h("div", attributes, head, !isAbsent && blockContent(editing, form, path, label));
  }

  // An item of a list is never absent, or the others would move up.
  const set = (/** @type {any} */ next) =>
    editing.set(path, next ?? (look.tools || typeof key === "number" ? "" : undefined));
  const list = isFlatList && (item[0].enum ? several(item[0].enum, value ?? fallback, set) : numbers(value, set));
  const known = form.type === "string" ? (editing.names(key) ?? schema.examples) : undefined;
  const control = list || input(form, value, fallback, set, known);
  control.id = id;
  control.dataset.key = keyName(path);
  if (control.role === "group") control.ariaLabel = label;
  else if (look.required) control.ariaRequired = "true";
  if (key === "count") control.setAttribute("placeholder", "1");
  if (isFlatList && form.examples) control.setAttribute("placeholder", form.examples[0].join(", "));
  if (key === "timezone") control.setAttribute("list", zoneList());
  if (help) control.setAttribute("aria-describedby", `${id}-help`);
  const head = h("div", { class: "field-head" }, h("label", { for: id, title: String(key) }, title), switcher);
  const line = look.tools ? h("div", { class: "with-tools" }, control, look.tools) : control;
  return h("div", { class: ["field", isFlatList && "whole"], ...place }, head, line, helpText);
}

/** @param {Editing} editing @param {Schema} form @param {Path} path @param {string} label */
function blockContent(editing, form, path, label) {
  if (form.properties) return mappingFields(editing, form, path);
  if (form.type === "object") return mapEditor(editing, form, path, label);
  if (!form.prefixItems) return listEditor(editing, form, path, label);
  const items = form.prefixItems.map((/** @type {Schema} */ item, /** @type {number} */ at) =>
    valueField(editing, item, [...path, at], { label: item.title ?? `Value ${at + 1}`, required: true }),
  );
  return h("div", { class: "form-grid" }, items);
}
