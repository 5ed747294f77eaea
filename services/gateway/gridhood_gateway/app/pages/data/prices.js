// Day-ahead prices by bidding zone.

import { api } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { count, dateTime, isoTime, quantity } from "../../lib/format.js";
import { chart } from "../../ui/chart.js";
import { badge, button, card, field, notice, select, stat } from "../../ui/parts.js";
import { forEditors } from "../../ui/roles.js";
import { empty, region } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { chosenDays, dayFields, frame, freshness } from "./frame.js";

export { frame };

const EVERY_MS = 60_000;

/** @param {import("../../lib/router.js").Page} page */
export default async function prices(page) {
  const { signal, query } = page;
  const zones = await api.all("/prices/zones", { signal });
  const [shown, collecting] = [h("div"), h("span")];
  const current = () => zones.find(({ zone }) => zone === query.get("zone"));
  let closing = new AbortController();

  function draw() {
    closing.abort();
    closing = new AbortController();
    const own = AbortSignal.any([signal, closing.signal]);
    const zone = current();
    drawCollecting();
    if (!zone)
      return fill(
        shown,
        card({}, empty("Choose a bidding zone", "The server then fetches its prices, from yesterday to tomorrow.")),
      );
    const load = async () => {
      const { state, ...data } = await api.get(`/prices/zones/${zone.zone}`, {
        signal: own,
        query: chosenDays(query, zone.timezone),
      });
      return { ...data, state: { updated_at: state.updated_at, stale: state.stale, error: state.error } };
    };
    fill(
      shown,
      region({ signal: own, everyMs: EVERY_MS }, load, (data) => priceParts(data, zone.timezone, own)),
    );
  }

  function drawCollecting() {
    const zone = current();
    async function toggle() {
      await (zone.collecting ? api.delete(`/prices/zones/${zone.zone}`) : api.put(`/prices/zones/${zone.zone}`, {}));
      zone.collecting = !zone.collecting;
      drawCollecting();
      held.refresh();
    }
    fill(collecting, zone && forEditors(button(zone.collecting ? "Stop collecting" : "Collect every day", toggle)));
  }

  /** @type {import("../../ui/table.js").Column<any>[]} */
  const columns = [
    { title: "Zone", cell: ({ zone }) => h("a", { href: `/data?zone=${zone}` }, zone) },
    { title: "Collected", cell: (zone) => (zone.collecting ? badge("Every day", "info", "clock") : "On request") },
    { title: "Freshness", cell: (zone) => freshness(zone.state) },
    { title: "Last problem", minor: true, cell: (zone) => zone.state.error ?? "–" },
  ];
  const held = region(
    { signal, everyMs: 5000 },
    async () => (await api.all("/prices/zones", { signal })).filter((zone) => zone.collecting || zone.state.updated_at),
    (items) =>
      items.length ? table("Stored zones", columns, items) : h("p", { class: "muted" }, "No prices are stored yet."),
  );
  const options = [["", "Choose a zone"], ...zones.map(({ zone, timezone }) => [zone, `${zone} (${timezone})`])];
  const chooser = select(options, query.get("zone"), (zone) => {
    page.setQuery({ zone: zone || null });
    draw();
  });
  draw();
  const choices = h("div", { class: "row fields" }, field("Bidding zone", chooser), dayFields(page, draw), collecting);
  return [frame(), choices, shown, card({ title: "Stored zones" }, held)];
}

/** @param {{error: string | null, stale: boolean}} state */
function whyNone({ error, stale }) {
  if (error) return "The provider failed, and none are stored. Try again later.";
  if (stale) return "They are due, but the provider has none or has not answered yet.";
  return "A day's prices come at about 13:00 Central European time on the day before.";
}

/** @param {any} data @param {string} timezone @param {AbortSignal} signal */
function priceParts({ zone, currency, time, spot_per_kwh, filled, source, credit, state }, timezone, signal) {
  const unit = `${currency}/kWh`;
  /** @type {(number | null)[]} */
  const values = spot_per_kwh;
  const known = values
    .flatMap((value, at) => (value === null ? [] : [{ value, at }]))
    .sort((a, b) => a.value - b.value);
  const problem = state.error && notice("warn", state.error);
  if (!known.length) return [problem, card({}, empty("No prices for these days", whyNone(state)))];
  const extreme = (/** @type {string} */ label, /** @type {{value: number, at: number}} */ { value, at }) =>
    stat(label, quantity(value, unit, 3), dateTime(time[at], timezone));
  const filledCount = filled.filter(Boolean).length;
  /** @type {import("../../ui/chart.js").Series[]} */
  const marks = [
    {
      name: "Filled in, not published",
      kind: "points",
      values: values.map((value, at) => (filled[at] ? value : null)),
    },
  ];
  const rows = () => [
    ["Time", `Price (${unit})`, "Filled in", "Source"],
    ...values.map((value, at) => [isoTime(time[at], timezone), value, filled[at] ? "yes" : "no", source[at] ?? ""]),
  ];
  const series = [{ name: "Day-ahead price", values }, ...(filledCount ? marks : [])];
  const note = [freshness(state), ` Before fees and taxes. Times are in ${timezone}. `, credit];
  return [
    problem,
    h(
      "div",
      { class: "stats" },
      extreme("Lowest", known[0]),
      stat("Mean", quantity(known.reduce((sum, { value }) => sum + value, 0) / known.length, unit, 3)),
      extreme("Highest", known[known.length - 1]),
      stat("Filled in", count(filledCount, "value"), `${count(values.length - known.length, "value")} unknown`),
    ),
    chart({ title: `Prices in ${zone}`, note, unit, time, timezone, series, rows }, signal),
  ];
}
