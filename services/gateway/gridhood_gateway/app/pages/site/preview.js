// Shows how an uploaded file was read.

import { sentence } from "../../form/faults.js";
import { api } from "../../lib/api.js";
import { fill, h, withCode } from "../../lib/dom.js";
import { count } from "../../lib/format.js";
import { chart } from "../../ui/chart.js";
import { dialog } from "../../ui/dialog.js";
import { field, notice, select } from "../../ui/parts.js";
import { region } from "../../ui/states.js";
import { table } from "../../ui/table.js";

/** @typedef {Record<string, any>} Keys A file's keys in a scenario */

const MOST_COLUMNS = 30;

/**
 * With `use`, the user can take one of the file's readings, and its keys are given back.
 * @param {import("./draft.js").Draft} draft @param {Keys} keys @param {string} [use] @returns {Promise<Keys | null>}
 */
export async function previewFile(draft, keys, use) {
  const closing = new AbortController();
  const signal = AbortSignal.any([closing.signal, draft.signal]);
  const request = { keys, use, timezone: draft.get(["location", "timezone"]) };
  let chosen = keys;

  /** @param {any} description */
  function render({ format, rows, use: readAs, columns, preview, readings, problem, more_readings }) {
    const reading = h("div", { class: "stack" });
    /** @param {number} at */
    function choose(at) {
      chosen = readings[at].keys;
      fill(reading, readingParts(readings[at], signal));
    }
    if (readings.length) choose(0);
    const options = readings.map((/** @type {any} */ one, /** @type {number} */ at) => [
      String(at),
      difference(one.keys, keys),
    ]);
    const help = more_readings && "The file holds more. Name the column in the file's settings.";
    const cells = columns.slice(0, MOST_COLUMNS).map((/** @type {any} */ column, /** @type {number} */ at) => ({
      title: column.name,
      cell: (/** @type {string[]} */ row) => h("span", { class: "nowrap" }, row[at]),
    }));
    return [
      h("p", { class: "muted" }, `${format}, ${count(rows, "row")}, read as ${readAs}.`),
      problem && notice("warn", problem.line && `Line ${problem.line}: `, sentence(problem)),
      readings.length > 1 &&
        field(
          "The file holds several series",
          select(options, "0", (at) => choose(Number(at))),
          help,
        ),
      reading,
      h("h3", null, "Its first rows"),
      table("Its first rows", cells, preview.slice(0, 5)),
    ];
  }

  const content = region(
    { signal },
    () => api.post(`/scenarios/${draft.id}/files/description`, { ...request, files_from: draft.filesFrom }, { signal }),
    render,
  );
  const isTaken = await dialog(`How ${keys.file} is read`, content, { wide: true, confirm: use && "Use this" });
  closing.abort();
  return isTaken ? chosen : null;
}

/** @param {Keys} own @param {Keys} asked */
function difference(own, asked) {
  const added = Object.entries(own).filter(([key, value]) => JSON.stringify(value) !== JSON.stringify(asked[key]));
  return added.map(([key, value]) => `${key}: ${typeof value === "string" ? value : JSON.stringify(value)}`).join(", ");
}

/** @param {any} reading @param {AbortSignal} signal */
function readingParts({ summary, warnings, points, unit, shown_in }, signal) {
  const note = `Means over up to 200 stretches. Times are in ${shown_in}.`;
  const series = [{ name: "As read", values: points?.value }];
  return [
    h(
      "ul",
      { class: "facts" },
      summary.split("; ").map((/** @type {string} */ fact) => h("li", null, fact)),
    ),
    warnings.map((/** @type {string} */ warning) => notice("warn", withCode(warning))),
    points && chart({ title: "The values", note, unit, time: points.time, series, height: 180 }, signal),
  ];
}
