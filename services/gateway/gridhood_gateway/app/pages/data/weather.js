// The places whose weather is collected, with their history and forecast.

import { parseNumber, zoneList } from "../../form/inputs.js";
import { words } from "../../form/schema.js";
import { api } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { ago, number } from "../../lib/format.js";
import { navigate } from "../../lib/router.js";
import { chart } from "../../ui/chart.js";
import { dialog } from "../../ui/dialog.js";
import { button, card, field, notice, segmented, select } from "../../ui/parts.js";
import { forEditors } from "../../ui/roles.js";
import { empty, region } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { chosenDays, dayFields, frame, freshness } from "./frame.js";

export { frame };

/** @import { Page } from "../../lib/router.js" */

const ROUTE = "/weathercollectors";
/** @type {Record<string, string>} */
const COLOURS = { ghi_w_m2: "sun", temperature_c: "series-5", wind_speed_m_s: "series-6" };

const placeName = (/** @type {any} */ { lat, lon }) =>
  `${number(Math.abs(lat), 2)}° ${lat < 0 ? "S" : "N"}, ${number(Math.abs(lon), 2)}° ${lon < 0 ? "W" : "E"}`;

/** @param {Page} page */
export default async function weather(page) {
  const { signal, query } = page;
  const collectors = await api.all(ROUTE, { signal });
  const current = collectors.find(({ id }) => id === query.get("place")) ?? collectors[0];

  /** @param {any} collector */
  function remove(collector) {
    const action = () => api.delete(`${ROUTE}/${collector.id}`).then(page.reload);
    return dialog(`Stop collecting at ${placeName(collector)}?`, "Runs keep the weather that they used.", {
      confirm: "Stop",
      danger: true,
      action,
    });
  }

  /** @type {import("../../ui/table.js").Column<any>[]} */
  const columns = [
    { title: "Place", cell: (one) => h("a", { href: `/data/weather?place=${one.id}` }, placeName(one)) },
    { title: "Provider", minor: true, cell: (one) => one.provider },
    { title: "Freshness", cell: (one) => freshness(one.state) },
    { title: "Last problem", minor: true, cell: (one) => one.state.error ?? "–" },
    {
      title: "Actions",
      unseen: true,
      numeric: true,
      cell: (one) =>
        forEditors(button(`Stop collecting at ${placeName(one)}`, () => remove(one), { kind: "icon", icon: "trash" })),
    },
  ];
  const list = region(
    { signal, everyMs: 5000 },
    () => api.all(ROUTE, { signal }),
    (items) =>
      items.length
        ? table("Collectors", columns, items, { pageSize: 10 })
        : empty("No weather is collected", "Add a place, and the server keeps its history and forecasts."),
  );
  return [
    frame(),
    card({ title: "Collectors", actions: forEditors(button("Add a place", add, { icon: "plus" })) }, list),
    current && details(page, current),
  ];
}

async function add() {
  const [lat, lon] = [h("input", { required: true }), h("input", { required: true })];
  const provider = select(
    [
      ["open-meteo", "Open-Meteo"],
      ["weatherbit", "Weatherbit (needs a key on the server)"],
    ],
    "open-meteo",
  );
  const fields = [field("Latitude (° north)", lat), field("Longitude (° east)", lon), field("Provider", provider)];
  let id = "";
  const action = async () => {
    ({ id } = await api.post(ROUTE, {
      lat: parseNumber(lat.value),
      lon: parseNumber(lon.value),
      provider: provider.value,
    }));
  };
  if (await dialog("Collect the weather at a place", fields, { confirm: "Add", action }))
    navigate(`/data/weather?place=${id}`);
}

/** @param {Page} page @param {any} collector */
function details(page, collector) {
  const { query } = page;
  const shown = h("div");
  const days = h("div", { class: "row fields" }, dayFields(page, draw));
  const zones = ["UTC", ...Intl.supportedValuesOf("timeZone")];
  const timezone = () => zones.find((known) => known === query.get("timezone")) ?? "UTC";
  const isHistory = () => query.get("show") === "history";
  let closing = new AbortController();

  function draw() {
    closing.abort();
    closing = new AbortController();
    const signal = AbortSignal.any([page.signal, closing.signal]);
    days.hidden = !isHistory();
    const route = `${ROUTE}/${collector.id}`;
    async function load() {
      if (!isHistory() && !(await api.get(`${route}/forecasts`, { signal, query: { limit: 1 } })).total) return null;
      const days = isHistory() ? chosenDays(query, timezone()) : {};
      const data = await api.get(`${route}/${isHistory() ? "history" : "forecast"}`, { signal, query: days });
      return { ...data, state: { error: data.state.error } };
    }
    const waiting = () => card({}, empty("No forecast yet", "It shows here as soon as the provider has answered."));
    fill(
      shown,
      region({ signal, everyMs: isHistory() ? 0 : 10_000 }, load, (data) =>
        data ? weatherCharts(data, timezone(), signal) : waiting(),
      ),
    );
  }

  /** @param {Record<string, string>} changes */
  function choose(changes) {
    page.setQuery(changes);
    draw();
  }

  const zone = h("input", { list: zoneList(), value: timezone(), onchange: () => choose({ timezone: zone.value }) });
  const ways = segmented(
    "What to show",
    [
      ["forecast", "Forecast"],
      ["history", "History"],
    ],
    isHistory() ? "history" : "forecast",
    (show) => choose({ show }),
  );
  draw();
  return [
    h("h2", null, `At ${placeName(collector)}`),
    h("div", { class: "row fields" }, ways, field("Time zone", zone), days),
    shown,
  ];
}

/** @param {any} data @param {string} timezone @param {AbortSignal} signal */
function weatherCharts({ time, values, issued_at, credit, state }, timezone, signal) {
  const present = Object.keys(values).filter((key) => values[key].some((/** @type {any} */ value) => value !== null));
  const charts = present.map((key) => {
    const { label, unit } = words(key);
    /** @type {import("../../ui/chart.js").Series[]} */
    const series = [{ name: label, values: values[key], kind: "line", color: COLOURS[key] }];
    return chart({ title: label, unit, time, timezone, series, height: 200 }, signal);
  });
  return [
    state.error && notice("warn", state.error),
    h("p", { class: "note" }, issued_at && `Issued ${ago(issued_at)}. `, `Times are in ${timezone}. `, credit),
    charts.length ? h("div", { class: "columns" }, charts) : card({}, empty("No weather for these days")),
  ];
}
