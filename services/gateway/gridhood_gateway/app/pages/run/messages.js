// The messages exchanged with a run's external controllers.

import { api } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { dateTime } from "../../lib/format.js";
import { badge, card } from "../../ui/parts.js";
import { pager, table } from "../../ui/table.js";
import { shortPath } from "./words.js";

const ROWS = 20;

const COLUMNS = [
  { title: "Time", cell: (/** @type {any} */ entry) => h("span", { class: "when" }, dateTime(entry.time)) },
  {
    title: "Way",
    cell: (/** @type {any} */ entry) => `${entry.direction === "sent" ? "To" : "From"}\u00a0${entry.controller}`,
  },
  { title: "Where", minor: true, cell: (/** @type {any} */ entry) => entry.path && shortPath(entry.path) },
  {
    title: "Message",
    cell: (/** @type {any} */ entry) => [
      h("code", null, entry.text),
      entry.fault && h("div", null, badge("Fault", "bad"), " ", entry.fault),
    ],
  },
];

/** Gives an element with `load()`, hidden while there is no message. @param {import("../../lib/router.js").Page} page */
export function messageCard(page) {
  const place = h("div", { hidden: true });
  let offset = 0;
  let shown = "";

  async function load() {
    const query = { run_id: page.params.id, limit: ROWS, offset };
    // Most runs have no messages, and their page must work while the bridge is down.
    const found = await api.get("/messages", { query, signal: page.signal }).catch(() => null);
    if (!found?.total || shown === `${offset}/${found.total}`) return;
    shown = `${offset}/${found.total}`;
    const list = [table("Messages", COLUMNS, found.items), pager(offset, ROWS, found.total, turnTo)];
    fill(place, card({ title: "Messages", note: "To and from external controllers" }, list));
    place.hidden = false;
  }

  /** @param {number} first */
  function turnTo(first) {
    offset = first;
    load();
  }

  return Object.assign(place, { load });
}
