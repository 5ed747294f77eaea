// The figures of a long run's first four weeks, shown until its result is there. They are no verdict.

import { api } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { period } from "../../lib/format.js";
import { badge, card } from "../../ui/parts.js";
import { table } from "../../ui/table.js";
import { figure } from "../results/figures.js";

const TITLE = "The first four weeks";
const FOUR_WEEKS_MS = 28 * 86_400_000;
// Those that are not `always` there are left out where they are zero throughout.
const COLUMNS = [
  { key: "energy_cost", title: "Energy bought, less sold", unit: "money" },
  { key: "peak_import_kw", title: "Highest power from the grid", unit: "kW" },
  { key: "overload_kwh", title: "Energy over a limit", unit: "kWh", always: true },
  { key: "network_trouble_h", title: "Voltage band or a rating passed", unit: "h" },
  { key: "ev_unmet_kwh", title: "Missing from cars", unit: "kWh" },
  { key: "unserved_kwh", title: "Demand shed", unit: "kWh" },
];

/** Gives an element with `load(run)`, which asks again when one more controller has come that far. @param {import("../../lib/router.js").Page} page */
export function firstWeeks(page) {
  const element = h("div", { hidden: true });
  let known = 0;

  /** @param {any} run */
  async function load(run) {
    const isBeyond = (/** @type {any} */ { time }) => Date.parse(time) - Date.parse(run.start) >= FOUR_WEEKS_MS;
    const beyond = Object.values(run.controllers).filter(isBeyond).length;
    if (run.status === "done" || beyond === known) return;
    const { items, pending } = await api.get(`/runs/${run.id}/first-weeks`, { signal: page.signal });
    known = beyond;
    element.hidden = !items.length;
    fill(element, items.length > 0 && figuresCard(items, pending));
  }

  return Object.assign(element, { load });
}

/** @param {any[]} items @param {string[]} pending */
function figuresCard(items, pending) {
  const [{ start, end, currency }] = items;
  const columns = COLUMNS.filter(({ key, always }) => always || items.some((one) => Math.abs(one[key] ?? 0) >= 0.005));
  const cells = columns.map(({ key, title, unit }) => ({
    title,
    numeric: true,
    cell: (/** @type {any} */ one) => figure(one[key], unit, currency),
  }));
  const note = `${period(start, end)} only. Other weeks can be harder, so these figures are no verdict.`;
  return card(
    { title: TITLE, note, actions: badge("Partial", "info") },
    table(TITLE, [{ title: "Controller", cell: (one) => one.controller }, ...cells], items),
    pending.length > 0 && h("p", { class: "note" }, `Not yet that far: ${pending.join(", ")}.`),
  );
}
