// The small widgets that pages are made of: buttons, fields, cards, notices and tabs.

import { h, newId, withCode } from "../lib/dom.js";
import { percent } from "../lib/format.js";
import { icon } from "./icons.js";
import { explain } from "./states.js";

/** @import { Child } from "../lib/dom.js" */
/** @typedef {"good" | "warn" | "bad" | "info" | "plain"} Tone */

const TONE_ICONS = { good: "check", warn: "warning", bad: "warning", info: "info", plain: "" };

/** @param {string} title @param {{lead?: Child, actions?: Child, back?: [string, string]}} [more] `back`: text, address */
export function pageHeader(title, { lead, actions, back } = {}) {
  const backLink = back && h("a", { class: "back", href: back[1] }, icon("left"), back[0]);
  return h(
    "div",
    { class: "page-header" },
    h("div", null, backLink, h("h1", null, title), lead && h("div", { class: "lead" }, lead)),
    actions && h("div", { class: "row" }, actions),
  );
}

/** @param {{title?: string, note?: Child, actions?: Child}} head @param {...Child} content */
export function card({ title, note, actions }, ...content) {
  const words = h("div", null, title && h("h2", null, title), note && h("p", { class: "note" }, note));
  const head =
    (title || actions) && h("div", { class: "card-head" }, words, actions && h("div", { class: "row" }, actions));
  return h("section", { class: "card" }, head, content);
}

/**
 * While an asynchronous action runs, the button is busy. If it fails, the reason is shown.
 * @param {string} label @param {(event: Event) => unknown} action
 * @param {{kind?: "primary" | "danger" | "quiet" | "icon", icon?: string, disabled?: boolean, type?: string}} [options]
 */
export function button(label, action, { kind, icon: iconName, disabled, type = "button" } = {}) {
  const named = kind === "icon" ? { "aria-label": label, title: label } : {};
  const element = h("button", { type, class: ["button", kind && `is-${kind}`], disabled, ...named });
  element.append(iconName ? icon(iconName) : "", kind === "icon" ? "" : label);
  element.addEventListener("click", async (event) => {
    event.preventDefault();
    if (element.ariaBusy === "true" || (type === "submit" && element.form?.reportValidity() === false)) return;
    element.ariaBusy = "true";
    try {
      await action(event);
    } catch (error) {
      if (!(error instanceof DOMException && error.name === "AbortError")) toast(explain(error), "bad");
    }
    element.ariaBusy = null;
  });
  return element;
}

/** @param {string} label @param {string} href @param {{kind?: "primary" | "quiet", icon?: string, download?: boolean}} [options] */
export function linkButton(label, href, { kind, icon: iconName, download } = {}) {
  return h("a", { href, download, class: ["button", kind && `is-${kind}`] }, iconName && icon(iconName), label);
}

/** @param {Child} text @param {Tone} [tone] */
export const badge = (text, tone = "plain", iconName = TONE_ICONS[tone]) =>
  h("span", { class: ["badge", tone] }, iconName && icon(iconName), text);

/** @type {Record<string, [string, Tone, string]>} */
const STATUSES = {
  queued: ["Queued", "plain", "clock"],
  preparing: ["Preparing", "info", "clock"],
  running: ["Running", "info", "play"],
  paused: ["Paused", "warn", "pause"],
  done: ["Done", "good", "check"],
  failed: ["Failed", "bad", "warning"],
  stopped: ["Stopped", "plain", "stop"],
};

/** @param {string} status A run's */
export const statusBadge = (status) => badge(...(STATUSES[status] ?? [status, "plain", ""]));

/** @param {string[]} lines The server's sentences */
export const noteList = (lines) =>
  lines.length > 0 &&
  h(
    "ul",
    { class: "notes" },
    lines.map((line) => h("li", null, withCode(line))),
  );

/** @param {string[]} lines What is made up, in the server's words */
export const madeUpNotice = (lines) =>
  lines.length > 0 &&
  notice("info", h("details", null, h("summary", null, "Some of the data is made up."), noteList(lines)));

/** @param {Tone} tone @param {...Child} content */
export function notice(tone, ...content) {
  const role = tone === "bad" ? "alert" : null;
  return h("div", { class: ["notice", tone], role }, icon(TONE_ICONS[tone] || "info"), h("div", null, content));
}

/** A figure with its name. Put several in a `div.stats`. @param {string} label @param {Child} value @param {Child} [note] */
export function stat(label, value, note) {
  // A long figure breaks before its unit, and not inside it.
  const figure = h("strong", null, typeof value === "string" ? value.replace(/\s/g, " ") : value);
  return h("div", { class: "stat" }, h("span", null, label), figure, note && h("small", null, note));
}

/** @param {number} share From 0 to 1 @param {string} label @param {Tone} [tone] */
export function meter(share, label, tone = "plain") {
  const bar = h("progress", { max: 1, value: Math.min(Math.max(share || 0, 0), 1), "aria-label": label });
  return h("span", { class: ["meter", tone] }, bar, percent(share));
}

/** @param {string} label @param {HTMLElement} control @param {Child} [help] */
export function field(label, control, help) {
  control.id ||= newId();
  if (help) control.setAttribute("aria-describedby", `${control.id}-help`);
  const helpText = help && h("small", { id: `${control.id}-help` }, help);
  return h("div", { class: "field" }, h("label", { for: control.id }, label), control, helpText);
}

/** @param {(string | string[])[]} options Each a value, or a value and its label @param {string | null} value @param {(value: string) => void} [onChange] */
export function select(options, value, onChange) {
  const pairs = options.map((option) => (typeof option === "string" ? [option, option] : option));
  const element = h(
    "select",
    null,
    pairs.map(([own, label]) => h("option", { value: own, selected: own === value }, label)),
  );
  element.addEventListener("change", () => onChange?.(element.value));
  return element;
}

/** @param {Child} label @param {boolean} checked @param {(checked: boolean) => void} [onChange] */
export function checkbox(label, checked, onChange) {
  const input = h("input", { type: "checkbox", checked, onchange: () => onChange?.(input.checked) });
  return h("label", { class: "check" }, input, label);
}

/** One of a few choices. @param {string} label @param {string[][]} options Value and label @param {string} value @param {(value: string) => void} onChange */
export function segmented(label, options, value, onChange) {
  const buttons = options.map(([own, text]) => {
    const element = h("button", { type: "button", "aria-pressed": own === value }, text);
    element.addEventListener("click", () => {
      for (const other of buttons) other.ariaPressed = String(other === element);
      onChange(own);
    });
    return element;
  });
  return h("div", { class: "segmented", role: "group", "aria-label": label }, buttons);
}

/** Links between the views of one thing. @param {string} label @param {string[][]} links Text and address */
export function tabs(label, links, current = location.pathname) {
  const isCurrent = (/** @type {string} */ href) => href === current || href.split("?")[0] === current;
  const items = links.map(([text, href]) => h("a", { href, "aria-current": isCurrent(href) ? "page" : null }, text));
  const row = h("nav", { class: "tabs", "aria-label": label }, items);
  // On a phone the row scrolls sideways, and the current tab could be out of sight.
  const placed = new ResizeObserver(() => {
    if (!row.isConnected) return;
    const own = items.find((item) => item.ariaCurrent)?.getBoundingClientRect();
    if (own) row.scrollLeft += own.left + own.width / 2 - innerWidth / 2;
    placed.disconnect();
  });
  placed.observe(row);
  return row;
}

const toasts = h("div", { class: "toasts", role: "status" });

/** A passing message. A bad one stays until it is closed or replaced. @param {string} text @param {Tone} [tone] */
export function toast(text, tone = "good") {
  const message = notice(tone, withCode(text));
  message.append(button("Close the message", () => message.remove(), { kind: "icon", icon: "close" }));
  (document.querySelector("dialog[open]") ?? document.body).append(toasts);
  toasts.replaceChildren(message);
  if (tone !== "bad") setTimeout(() => message.remove(), 5000);
}
