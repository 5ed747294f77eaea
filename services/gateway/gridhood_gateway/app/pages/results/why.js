// Asks why: about a car, a device or a moment, about the limits or the network, or about the gap to perfect foresight.

import { api, apiUrl } from "../../lib/api.js";
import { fill, h, withCode } from "../../lib/dom.js";
import { number, wallClock } from "../../lib/format.js";
import { chart } from "../../ui/chart.js";
import { card, field, linkButton, madeUpNotice, segmented } from "../../ui/parts.js";
import { region } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { wall } from "./choices.js";
import { resultPage, toolbar } from "./view.js";

/** @import { View } from "./view.js" */

const TOPICS = [
  ["", "A car or a moment"],
  ["limits", "What limits cost"],
  ["network", "Voltage and cables"],
  ["gap", "What not knowing costs"],
];

export default resultPage((view) => {
  const offered = TOPICS.filter(([about]) => about !== "network" || view.outline.has_network);
  const abouts = offered.map(([about]) => about);
  const topic = () => view.oneOf("about", abouts);
  const subject = toolbar(h("div", { class: "row fields" }, view.partChoice(view.parts), timeChoice(view)));
  const answer = h("div");
  let asking = new AbortController();

  function ask() {
    asking.abort();
    asking = new AbortController();
    const signal = AbortSignal.any([view.signal, asking.signal]);
    const where = topic() ? { about: topic() } : { path: view.get("path"), time: view.get("time") };
    const query = { controller: view.controller, ...where };
    const route = `/runs/${view.run.id}/explanation`;
    const load = () => api.get(route, { query, signal });
    subject.hidden = Boolean(topic());
    fill(
      answer,
      region({ signal }, load, (found) => shown(found, apiUrl(`${route}.html`, query), signal)),
    );
  }

  ask();
  view.onChange(ask);
  const topics = segmented("Question", offered, topic(), (about) => view.set({ about: about || null }));
  return [toolbar(topics, view.controllerChoice()), subject, answer];
});

/** @param {View} view */
function timeChoice(view) {
  const [min, max] = [view.whole[0], wallClock(wall(view.whole[1]) - 1)];
  const input = h("input", { type: "datetime-local", min, max, value: view.get("time")?.slice(0, 16) ?? "" });
  input.addEventListener("change", () => input.validity.valid && view.set({ time: input.value || null }));
  return field("Time (empty for the worst)", input);
}

/** @param {any} found @param {string} report @param {AbortSignal} signal */
function shown(found, report, signal) {
  const madeUp = madeUpNotice(found.made_up);
  const details = found.details.map((/** @type {string} */ line) => h("li", null, withCode(line)));
  const save = linkButton("Save as a page", report, { kind: "quiet", icon: "download", download: true });
  return h(
    "div",
    { class: "stack" },
    h("section", { class: "answer", "aria-label": "The answer" }, h("p", null, withCode(found.sentence)), madeUp),
    card({ title: "Behind it", actions: save }, h("ul", null, details)),
    found.charts.map((/** @type {any} */ one) =>
      chart({ ...one, timezone: found.timezone, series: lines(one) }, signal),
    ),
    found.table && card({ title: found.table.title }, tableOf(found.table)),
  );
}

/** @param {{series: Record<string, number[]>}} shown */
function lines({ series }) {
  return Object.entries(series).map(([name, values]) => ({
    name,
    values,
    ...(name.startsWith("Limit") && { color: "bad", dash: "dash" }),
    // A full phase lies under the limit's dashes.
    ...(/^L\d$/.test(name) && { dash: "solid" }),
  }));
}

/** @param {{title: string, columns: Record<string, string>, rows: Record<string, any>[]}} shown */
function tableOf({ title, columns, rows }) {
  const described = Object.entries(columns).map(([key, heading], place) => ({
    title: heading,
    numeric: place > 0,
    cell: (/** @type {Record<string, any>} */ row) => (typeof row[key] === "string" ? row[key] : number(row[key], 2)),
  }));
  return table(title, described, rows);
}
