// The main figures of each grid connection, for a site that has several.

import { card } from "../../ui/parts.js";
import { table } from "../../ui/table.js";
import { shortPath } from "../run/words.js";
import { figure } from "./figures.js";

const TITLE = "Grid connections";
/** Each column's title, key and unit, and whether a narrow screen leaves it out. @type {[string, string, string, boolean][]} */
const COLUMNS = [
  ["Bill", "cost", "money", false],
  ["Import", "import_kwh", "kWh", true],
  ["Export", "export_kwh", "kWh", true],
  ["Highest import", "peak_import_kw", "kW", false],
  ["Energy over a limit", "overload_kwh", "kWh", true],
];

/** @param {any} result @param {string} controller */
export function connectionsCard({ runs, currency }, controller) {
  const columns = [
    { title: "Connection", cell: (/** @type {any} */ one) => shortPath(one.path) },
    ...COLUMNS.map(([title, key, unit, minor]) => ({
      title,
      numeric: true,
      minor,
      cell: (/** @type {any} */ one) => figure(one[key], unit, currency),
    })),
  ];
  const note = `Under ${controller}, over the whole period. One connection's export is not set off against another's import.`;
  return card({ title: TITLE, note }, table(TITLE, columns, runs[controller].connections, { pageSize: 10 }));
}
