// A table that stays quick with any number of rows, by showing a page of them.

import { fill, h } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { button } from "./parts.js";

/** @import { Child } from "../lib/dom.js" */
/** @template R @typedef {{title: Child, cell: (row: R) => Child, numeric?: boolean, minor?: boolean, unseen?: boolean}} Column */

/**
 * A `minor` column is left out on a phone, and an `unseen` title is for screen readers alone. A table that is
 * built again with the same `place` stays on its page.
 * @template R
 * @param {string} label @param {Column<R>[]} columns @param {R[]} rows
 * @param {{pageSize?: number, place?: {first?: number}}} [options]
 */
export function table(label, columns, rows, { pageSize = 50, place = {} } = {}) {
  const kind = (/** @type {Column<R>} */ column) => [column.numeric && "numeric", column.minor && "minor"];
  const titles = columns.map((column) =>
    h("th", { scope: "col", class: kind(column) }, h("span", { class: column.unseen && "unseen" }, column.title)),
  );
  const body = h("tbody");
  const foot = h("div");

  /** @param {number} first */
  function show(first) {
    place.first = first;
    const cells = (/** @type {R} */ row) => columns.map((column) => h("td", { class: kind(column) }, column.cell(row)));
    fill(
      body,
      rows.slice(first, first + pageSize).map((row) => h("tr", null, cells(row))),
    );
    fill(foot, pager(first, pageSize, rows.length, show));
  }

  show(place.first && place.first < rows.length ? place.first : 0);
  const content = h("table", { "aria-label": label }, h("thead", null, h("tr", null, titles)), body);
  return h("div", { class: "table" }, h("div", { class: "scroll", tabindex: 0 }, content), foot);
}

/** @param {number} first @param {number} size @param {number} total @param {(first: number) => void} show */
export function pager(first, size, total, show) {
  if (total <= size && !first) return null;
  return h(
    "div",
    { class: "row end pager" },
    `${number(first + 1, 0)}–${number(Math.min(first + size, total), 0)} of ${number(total, 0)}`,
    button("Previous rows", () => show(Math.max(first - size, 0)), { kind: "icon", icon: "left", disabled: !first }),
    button("Next rows", () => show(first + size), { kind: "icon", icon: "right", disabled: first + size >= total }),
  );
}
