// Each charging session on a timeline.

import { h } from "../../lib/dom.js";
import { count, dateTime, isoTime, kwh, wallClock, wallMs } from "../../lib/format.js";
import { deviceType } from "../../ui/device-types.js";
import { card, checkbox } from "../../ui/parts.js";
import { colour, plain } from "../../ui/plot.js";
import { empty } from "../../ui/states.js";
import { isWithin, parentOf, shortPath } from "../run/words.js";
import { followingChart } from "./charts.js";
import { resultPage, toolbar } from "./view.js";

/** @import { View } from "./view.js" */

const PAGE = 500;
const MOST_STAYS = 2000;
const NOTICEABLE_KWH = 0.005;

export default resultPage((view) => {
  const chargers = view.parts.filter(({ type }) => type === "charger");
  if (!chargers.length) return card({}, empty("This site has no chargers"));
  const above = new Set(chargers.map(({ path }) => parentOf(path)));
  const parts = view.parts.filter(
    ({ path, type }) => type === "charger" || [...above].some((own) => isWithin(own, path)),
  );
  const onlyShort = checkbox("Only cars that left short", view.get("short") === "1", (checked) =>
    view.set({ short: checked ? "1" : null }),
  );
  return [
    toolbar(view.windowChoice(), view.controllerChoice()),
    toolbar(h("div", { class: "row fields" }, view.partChoice(parts), onlyShort)),
    followingChart(view, { title: "Sessions" }, () => timeline(view, view.partAmong(parts).path)),
  ];
});

/** @param {View} view @param {string} path */
async function timeline(view, path) {
  const read = (/** @type {object} */ query) =>
    view.read("stays", { path, short: view.get("short") === "1", limit: PAGE, ...query });
  const [first, short] = await Promise.all([read({}), read({ short: true, limit: 1 })]);
  const offsets = Array.from(
    { length: Math.ceil(Math.min(first.total, MOST_STAYS) / PAGE) - 1 },
    (_, page) => (page + 1) * PAGE,
  );
  /** @type {any[]} */
  const sessions = [first, ...(await Promise.all(offsets.map((offset) => read({ offset }))))].flatMap(
    ({ items }) => items,
  );
  const chargers = [...new Set(sessions.map(({ charger }) => charger))].sort((a, b) =>
    a.localeCompare(b, "en", { numeric: true }),
  );
  const isShort = (/** @type {any} */ session) => session.unmet_kwh >= NOTICEABLE_KWH;
  const isCut = sessions.length < first.total;
  const rowHeight = chargers.length > 40 ? 5 : 22;
  const traces = () => [
    bars(
      "Got all it wanted",
      sessions.filter((session) => !isShort(session)),
      deviceType("charger").colour,
      "",
    ),
    bars("Left short", sessions.filter(isShort), "bad", "x"),
  ];
  const yaxis = {
    type: "category",
    categoryorder: "array",
    categoryarray: chargers.map(label),
    autorange: "reversed",
    showgrid: false,
    showticklabels: innerWidth > 720,
  };
  return {
    note: [
      `${count(first.total, "session")}, of which ${short.total || "none"} ended short. Click one to see why. `,
      isCut &&
        `The first ${count(sessions.length, "session")} are shown; choose a shorter time or a part of the site for others.`,
    ],
    height: 90 + rowHeight * Math.min(Math.max(chargers.length, 2), 300),
    range: isCut ? [view.range[0], wallClock(sessions[sessions.length - 1].departure)] : view.range,
    onZoom: (/** @type {string[] | null} */ range) => view.zoom(range),
    about: { run_id: view.run.id, controller: view.controller },
    traces: sessions.length ? traces : undefined,
    layout: () => ({
      barmode: "overlay",
      bargap: 0.3,
      hovermode: "closest",
      showlegend: true,
      xaxis: { showgrid: true },
      yaxis,
    }),
    rows: () => [
      ["Charger", "Member", "Arrival", "Departure", "Wanted (kWh)", "Delivered (kWh)", "Missing (kWh)"],
      ...sessions.map((session) => [
        session.charger,
        session.member ?? "",
        isoTime(session.arrival),
        isoTime(session.actual_departure),
        session.wanted_kwh,
        session.delivered_kwh,
        session.unmet_kwh,
      ]),
    ],
  };
}

/** A time at which no other car is at that charger. @param {any} session */
const middle = (session) => wallClock((wallMs(session.arrival) + wallMs(session.actual_departure)) / 2);

const label = (/** @type {string} */ path) => plain(shortPath(path));

/** @param {string} name @param {any[]} sessions @param {string} color @param {string} shape */
function bars(name, sessions, color, shape) {
  const words = (/** @type {any} */ session) => [
    shortPath(session.charger),
    `${dateTime(session.arrival)} to ${dateTime(session.actual_departure)}`,
    `${kwh(session.delivered_kwh)} of ${kwh(session.wanted_kwh)}`,
  ];
  return {
    type: "bar",
    orientation: "h",
    name,
    y: sessions.map(({ charger }) => label(charger)),
    base: sessions.map(({ arrival }) => wallClock(arrival)),
    x: sessions.map((session) => wallMs(session.actual_departure) - wallMs(session.arrival)),
    hovertext: sessions.map((session) => words(session).map(plain).join("<br>")),
    customdata: sessions.map((session) => ({ path: session.charger, time: middle(session) })),
    hoverinfo: "text",
    marker: { color: colour(color), pattern: { shape, size: 5, bgcolor: colour(color), fgcolor: colour("surface") } },
  };
}
