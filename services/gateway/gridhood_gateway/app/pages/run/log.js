// The list of events that have happened in a run.

import { api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { dateTime } from "../../lib/format.js";
import { badge, card, checkbox } from "../../ui/parts.js";
import { empty, region } from "../../ui/states.js";
import { pager, table } from "../../ui/table.js";
import { shortPath } from "./words.js";

const ROWS = 10;

/** Gives a card with `refresh()`. @param {import("../../lib/router.js").Page} page @param {() => string} controller */
export function logCard(page, controller) {
  let offset = 0;
  const path = `/runs/${page.params.id}/log`;
  const query = () => ({ controller: controller(), alerts: page.query.has("alerts"), limit: ROWS, offset });
  const columns = [
    { title: "Time", cell: (/** @type {any} */ entry) => h("span", { class: "when" }, dateTime(entry.time)) },
    { title: "Where", minor: true, cell: (/** @type {any} */ entry) => entry.path && shortPath(entry.path) },
    {
      title: "What happened",
      cell: (/** @type {any} */ entry) => [entry.alert && badge("Alert", "bad"), " ", entry.message],
    },
  ];
  const entries = region(
    page,
    () => api.get(path, { query: query(), signal: page.signal }),
    ({ items, total }) =>
      total
        ? [table("Event log", columns, items), pager(offset, ROWS, total, turnTo)]
        : empty(page.query.has("alerts") ? "Nothing has gone wrong" : "Nothing has happened yet"),
  );

  /** @param {number} first */
  function turnTo(first) {
    offset = first;
    entries.refresh();
  }

  const onlyAlerts = checkbox("Only alerts", page.query.has("alerts"), (checked) => {
    page.setQuery({ alerts: checked ? "1" : null });
    turnTo(0);
  });
  return Object.assign(card({ title: "Event log", actions: onlyAlerts }, entries), {
    refresh: entries.refresh,
    turnTo,
  });
}
