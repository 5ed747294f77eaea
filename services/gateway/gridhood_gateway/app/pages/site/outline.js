// The list on the left of the editor: the site's settings, and the tree of groups and devices.

import { isWithin } from "../../form/faults.js";
import { keyName } from "../../form/schema.js";
import { fill, h } from "../../lib/dom.js";
import { number } from "../../lib/format.js";
import { partColour, partIcon } from "../../ui/device-types.js";
import { icon } from "../../ui/icons.js";
import { button } from "../../ui/parts.js";
import { size, titleOf } from "./parts.js";

/** @import { Fault } from "../../lib/api.js" */
/** @import { Part } from "./parts.js" */

const AT_A_TIME = 40;
const OPEN_UP_TO = 60;

/** The innermost part that a fault is about. @param {Part[]} parts @param {Fault} fault */
export const partAtFault = (parts, fault) => parts.findLast((part) => isWithin(fault.key, keyName(part.path)));

const faultMark = () =>
  h("span", { class: "fault-mark" }, icon("warning"), h("span", { class: "unseen" }, "has a problem"));

/** @param {string} text @param {boolean} isCurrent @param {boolean} isFaulty @param {() => void} onclick */
export function sectionEntry(text, isCurrent, isFaulty, onclick) {
  return h(
    "button",
    { type: "button", class: "entry", "aria-current": isCurrent, "data-key": text, onclick },
    text,
    isFaulty && faultMark(),
  );
}

/** Gives the tree, with `show(parts, current, faults)`. @param {(part: Part) => void} onSelect */
export function tree(onSelect) {
  /** @type {Map<string, boolean>} */
  const opened = new Map();
  /** @type {Map<string, number>} */
  const shownCounts = new Map();
  /** @type {{parts: Part[], current?: Part, faulty: Set<Part | undefined>}} */
  let state;
  const search = h("input", {
    type: "search",
    placeholder: "Find a group or device",
    "aria-label": "Find a group or device",
    oninput: draw,
  });
  const list = h("ul", { class: "tree", onkeydown: moveFocus });

  /** @param {Part} part @param {string} text */
  function entry(part, text) {
    const copies =
      typeof part.settings.count === "number" && h("span", { class: "copies" }, `× ${number(part.settings.count, 0)}`);
    return h(
      "button",
      {
        type: "button",
        class: "entry",
        "aria-current": part === state.current,
        "data-key": keyName(part.path),
        title: `${titleOf(part)} ${part.id}`,
        onclick: () => onSelect(part),
      },
      h("span", { style: { color: part.isGroup ? "var(--muted)" : partColour(part.kind) } }, partIcon(part.kind)),
      h("span", { class: "entry-name" }, text),
      copies,
      state.faulty.has(part) ? faultMark() : h("small", null, size(part)),
    );
  }

  /** @param {Part} part @returns {HTMLElement} */
  function branch(part) {
    const leadsOn = state.current?.address.startsWith(`${part.address}/`);
    const isOpen = opened.get(part.address) ?? (leadsOn || !part.parent || state.parts.length <= OPEN_UP_TO);
    const toggle = () => {
      opened.set(part.address, !isOpen);
      draw();
    };
    const fold =
      part.parent &&
      part.children.length > 0 &&
      button(`Show inside ${part.id}`, toggle, { kind: "icon", icon: isOpen ? "down" : "right" });
    if (fold) fold.ariaExpanded = String(isOpen);
    const inside = isOpen && part.children.length > 0 && h("ul", null, some(part.address, part.children, branch));
    return h("li", null, h("div", { class: "branch" }, entry(part, part.id), fold), inside);
  }

  /** @param {string} name @param {Part[]} parts @param {(part: Part) => HTMLElement} item */
  function some(name, parts, item) {
    const count = shownCounts.get(name) ?? AT_A_TIME;
    const more = () => {
      shownCounts.set(name, count + 5 * AT_A_TIME);
      draw();
    };
    const shown = parts.filter((part, at) => at < count || part === state.current);
    const rest = parts.length - shown.length;
    return [
      shown.map(item),
      rest > 0 && h("li", null, button(`${number(rest, 0)} more`, more, { kind: "quiet", icon: "down" })),
    ];
  }

  function draw() {
    const wanted = search.value.trim().toLowerCase();
    search.hidden = !wanted && state.parts.length <= AT_A_TIME / 2;
    if (!wanted) return fill(list, branch(state.parts[0]));
    const found = state.parts.filter((part) => part.id.toLowerCase().includes(wanted));
    const items = some("", found, (part) => h("li", null, entry(part, part.address.replace(/^[^/]*\//, ""))));
    fill(list, items, !found.length && h("li", { class: "note" }, "Nothing has that name."));
  }

  /** @param {KeyboardEvent} event */
  function moveFocus(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const entries = /** @type {HTMLElement[]} */ ([...list.querySelectorAll(".entry")]);
    entries[entries.indexOf(/** @type {HTMLElement} */ (event.target)) + step]?.focus();
  }

  /** @param {Part[]} parts @param {Part | undefined} current @param {Fault[]} faults */
  function show(parts, current, faults) {
    state = { parts, current, faulty: new Set(faults.map((fault) => partAtFault(parts, fault))) };
    draw();
  }

  return Object.assign(h("div", { class: "stack tree-box" }, search, list), { show });
}
