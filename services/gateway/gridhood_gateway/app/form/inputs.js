// The controls for single values. Each calls `set` with the new value, or with undefined when it is emptied.

import { h } from "../lib/dom.js";
import { checkbox, select } from "../ui/parts.js";
import { words } from "./schema.js";

/** @import { Schema } from "./schema.js" */
/** @typedef {(value: any) => void} Setter */

/** What is not clearly a number stays text, and the server says what is wrong with it. "1,500" is not clear. @param {string} text */
export function parseNumber(text) {
  const plain = text
    .trim()
    .replace("−", "-")
    .replace(/^(-?0),|,(?=\d{1,2}$|\d{4,}$)/, "$1.");
  if (!plain) return undefined;
  return /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?$/i.test(plain) ? Number(plain) : text;
}

/** Takes "1, 2.5, 3", and also cells pasted from a spreadsheet, which may have decimal commas. @param {string} text */
function parseNumbers(text) {
  const separator = /[;\s]/.test(text.trim()) ? /,?[;\s]+|,$/ : /,/;
  const cells = text.replace(/^\s*\[|\]\s*$/g, "").split(separator);
  return cells.map(parseNumber).filter((value) => value !== undefined);
}

/**
 * @param {Schema} form @param {any} value @param {any} fallback What counts while it is empty @param {Setter} set
 * @param {string[]} [names] The names that it may refer to
 * @returns {HTMLElement}
 */
export function input(form, value, fallback, set, names) {
  const placeholder = fallback === undefined || typeof fallback === "object" ? null : String(fallback);
  if (form.type === "boolean" && !("const" in form)) {
    if (fallback === undefined) return choice([true, false], value, fallback, set);
    const box = h("input", { type: "checkbox", checked: value ?? fallback });
    box.addEventListener("change", () => set(box.checked === fallback ? undefined : box.checked));
    return box;
  }
  if (form.enum || "const" in form || names) return choice(names ?? form.enum ?? [form.const], value, fallback, set);
  if (form["x-kind"] === "time") return time(value, set);
  const isNumber = form.type === "number" || form.type === "integer";
  const isFree = !form.type;
  const shown = value === undefined ? "" : typeof value === "object" ? JSON.stringify(value) : String(value);
  const inputmode = isNumber && (form.minimum >= 0 || form.exclusiveMinimum >= 0) && "decimal";
  const element = h("input", {
    type: "text",
    value: shown,
    placeholder,
    inputmode,
    autocomplete: "off",
    spellcheck: "false",
  });
  const parse = isNumber ? parseNumber : isFree ? parseAnything : (/** @type {string} */ text) => text || undefined;
  element.addEventListener("input", () => set(parse(element.value)));
  return element;
}

/** @param {string} text */
function parseAnything(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text || undefined;
  }
}

/** @param {any[]} allowed @param {any} value @param {any} fallback @param {Setter} set */
function choice(allowed, value, fallback, set) {
  const all = value === undefined || allowed.includes(value) ? allowed : [...allowed, value];
  const text = (/** @type {any} */ option) => (typeof option === "boolean" ? (option ? "Yes" : "No") : String(option));
  const unset = ["", fallback === undefined ? "Not set" : `Default: ${text(fallback)}`];
  const options = [unset, ...all.map((option) => [String(option), text(option)])];
  return select(options, String(value ?? ""), (chosen) => set(all.find((option) => String(option) === chosen)));
}

/** A time with an offset or seconds does not fit the browser's field, and is edited as text. @param {any} value @param {Setter} set */
function time(value, set) {
  const found = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d))?$/.exec(value ?? "");
  const shown = found ? `${found[1]}T${found[2] ?? "00:00"}` : (value ?? "");
  const element = h("input", { type: found || !value ? "datetime-local" : "text", value: shown });
  element.addEventListener("input", () => set(element.value.replace(/T00:00$/, "") || undefined));
  return element;
}

/** @param {any} value @param {Setter} set */
export function numbers(value, set) {
  const text = Array.isArray(value) ? value.join(", ") : "";
  const element = h("textarea", { rows: text.length > 60 ? 3 : 1, placeholder: "1, 2.5, 3, or paste a column" }, text);
  element.addEventListener("input", () => set(element.value.trim() ? parseNumbers(element.value) : undefined));
  return element;
}

/** Any number of the allowed values. @param {any[]} allowed @param {any} value @param {Setter} set */
export function several(allowed, value, set) {
  const chosen = new Set(Array.isArray(value) ? value : []);
  const boxes = allowed.map((option) =>
    checkbox(words(String(option)).label, chosen.has(option), (isOn) => {
      chosen[isOn ? "add" : "delete"](option);
      set(chosen.size ? allowed.filter((one) => chosen.has(one)) : undefined);
    }),
  );
  return h("div", { class: "row several", role: "group" }, boxes);
}

/** The id of a list of time zones for a text field to suggest. */
export function zoneList() {
  if (!document.getElementById("zones")) {
    const options = ["UTC", ...Intl.supportedValuesOf("timeZone")].map((value) => h("option", { value }));
    document.body.append(h("datalist", { id: "zones" }, options));
  }
  return "zones";
}
