// Voltage, cables and the transformer: the network by loading, the voltage along its feeders, and every bus.

import { api, apiUrl } from "../../lib/api.js";
import { h, useStyles } from "../../lib/dom.js";
import { dateTime, kwh, number, percent, quantity, wallClock } from "../../lib/format.js";
import { badge, button, card, field, linkButton, meter, notice, stat } from "../../ui/parts.js";
import { empty } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { shortPath } from "../run/words.js";
import { followingChart, points, thinningNote, timeAxis } from "./charts.js";
import { drawingCard } from "./network-drawing.js";
import { resultPage, toolbar } from "./view.js";

/** @import { View } from "./view.js" */

const OVER_TIME = "Voltage over time";

export default resultPage(async (view) => {
  if (!view.outline.has_network) {
    const how = "A simulated site has one if a group in it has a cable, or its grid connection a transformer.";
    return card({}, empty("This run has no power flow", how));
  }
  await useStyles("network.css");
  /** @type {Map<string, Promise<any[]>>} */
  const loaded = new Map();
  const load = () => {
    const { controller, run, signal } = view;
    const read = (/** @type {string} */ route) =>
      api.get(`/results/${run.id}/${route}`, { query: { controller }, signal });
    const both = loaded.get(controller) ?? Promise.all([read("network"), read("network/drawings")]);
    loaded.set(controller, both);
    both.catch(() => loaded.delete(controller));
    return both;
  };
  // What does not follow the window or the bus is drawn again only for another controller.
  const ofController = (/** @type {(network: any, drawings: any[]) => any} */ render) => {
    /** @type {any} */
    let shown = null;
    return view.region(load, ([network, drawings]) => {
      if (shown?.network !== network) shown = { network, content: render(network, drawings) };
      return shown.content;
    });
  };
  return [
    toolbar(view.controllerChoice()),
    ofController((network, [loading, ...profiles]) => [
      network.troubles.map((/** @type {string} */ text) => trouble(network.controller, text)),
      h("div", { class: "stats" }, headlines(network)),
      drawingCard(loading),
      h("div", { class: "columns" }, profiles.map(drawingCard)),
    ]),
    h("div", { id: "over-time" }, toolbar(view.windowChoice())),
    followingChart(view, { title: OVER_TIME, unit: "V" }, async () => voltage(view, (await load())[0])),
    ofController((network) => [busCard(view, network), exportCard(view, network.controller)]),
  ];
});

/** It is a finding, and not something that is happening now. @param {string} controller @param {string} text */
function trouble(controller, text) {
  const finding = notice("bad", `Under “${controller}”, ${text}.`);
  finding.removeAttribute("role");
  return finding;
}

const volts = (/** @type {number | null} */ pu, /** @type {any} */ { volts_per_pu: scale }) =>
  quantity(pu === null ? null : pu * scale, "V", 1);

/** @param {string | null} phase @param {string} time */
const phaseAndTime = (phase, time) => [phase && `${phase}, `, dateTime(time)];

/** @param {any} network */
function headlines(network) {
  return [
    ["Highest voltage", network.voltage_max, true],
    ["Lowest voltage", network.voltage_min, true],
    ["Fullest cable", network.cable],
    ["Transformer", network.transformer],
  ].map(
    ([label, found, isVoltage]) =>
      found &&
      stat(label, isVoltage ? volts(found.value, found) : percent(found.value / found.limit, found.hours ? 1 : 0), [
        `${shortPath(found.path)}, `,
        phaseAndTime(found.phase, found.time),
      ]),
  );
}

/** Of the bus that the address names, or else of the two that come nearest to the ends of the band.
 * @param {View} view @param {any} network */
async function voltage(view, network) {
  const named = (/** @type {string | null} */ path) =>
    network.buses.find((/** @type {any} */ bus) => bus.path === path);
  const ends = [
    { end: "max", word: "Highest", color: "series-2", dash: "dash" },
    { end: "min", word: "Lowest", color: "series-1", dash: "longdash" },
  ].map((one) => ({ ...one, bus: named(view.get("path")) ?? named(network[`voltage_${one.end}`]?.path) }));
  if (ends.some(({ bus }) => !bus)) return null;
  const keys = ends.map(({ end, bus }) => `${bus.path}.voltage_${end}_pu`);
  const data = await view.read("series", { series: keys, points: points(view) });
  const lines = ends.map(({ end, word, color, bus }, at) => ({
    name: `${word} at ${shortPath(bus.path)}`,
    color,
    dash: "solid",
    values: (data.series[keys[at]][end] ?? data.series[keys[at]].mean).map(
      (/** @type {number | null} */ pu) => pu && Number((pu * bus.volts_per_pu).toFixed(1)),
    ),
  }));
  const limits = ends.map(({ end, dash, bus }) => ({
    name: end === "max" ? "Upper limit" : "Lower limit",
    color: "bad",
    dash,
    values: data.time.map(() => Number((bus[`band_${end}_pu`] * bus.volts_per_pu).toFixed(1))),
  }));
  return {
    ...timeAxis(view, data),
    note: `Choose another bus in the table below. ${thinningNote(data, "extreme")}`,
    series: [...lines, ...limits],
    layout: () => ({ yaxis: { rangemode: "normal" } }),
  };
}

/** How near a bus comes to its tightest limit: a share of the rating, or of half the band. @param {any} bus */
function tightness(bus) {
  const beyond = Math.max(bus.band_min_pu - (bus.voltage_min_pu ?? 1), (bus.voltage_max_pu ?? 1) - bus.band_max_pu);
  return Math.max((2 * beyond) / (bus.band_max_pu - bus.band_min_pu), (bus.loading_max ?? 0) - 1);
}

/** @param {View} view @param {any} network */
function busCard(view, { controller, buses }) {
  const show = (/** @type {string} */ path) => {
    view.set({ path });
    document.getElementById("over-time")?.scrollIntoView();
  };
  const extreme = (/** @type {string} */ title, /** @type {string} */ key) => ({
    title,
    numeric: true,
    cell: (/** @type {any} */ bus) => [
      volts(bus[`${key}_pu`], bus),
      h("small", { class: "below minor" }, phaseAndTime(bus[`${key}_phase`], bus[`${key}_time`])),
    ],
  });
  /** @type {import("../../ui/table.js").Column<any>[]} */
  const columns = [
    { title: "Bus", cell: (bus) => button(shortPath(bus.path), () => show(bus.path), { kind: "quiet" }) },
    { title: "Distance", numeric: true, minor: true, cell: (bus) => quantity(bus.distance_m, "m", 0) },
    extreme("Highest", "voltage_max"),
    extreme("Lowest", "voltage_min"),
    {
      title: "Outside the band",
      numeric: true,
      cell: (bus) => (bus.voltage_violation_h ? badge(quantity(bus.voltage_violation_h, "h"), "bad") : "never"),
    },
    {
      title: "As drawn",
      numeric: true,
      minor: true,
      cell: (bus) => `${volts(bus.at_highest_pu, bus)}, ${volts(bus.at_lowest_pu, bus)}`,
    },
    {
      title: "Highest loading",
      cell: (bus) =>
        bus.loading_max === null
          ? `${number(bus.current_max_a)}\u00a0A, no rating`
          : [
              meter(
                bus.loading_max,
                `Highest loading of the ${bus.branch} of ${bus.path}`,
                bus.overload_h ? "bad" : "plain",
              ),
              " ",
              bus.overload_h > 0 && badge("Over", "bad"),
            ],
    },
    { title: "Losses", numeric: true, minor: true, cell: (bus) => kwh(bus.losses_kwh) },
  ];
  const rows = buses.toSorted((/** @type {any} */ a, /** @type {any} */ b) => tightness(b) - tightness(a));
  const note = `Under ${controller}, over the whole period. Those nearest a limit come first. Loading and losses are those of the cable or transformer that feeds the bus.`;
  const file = apiUrl(`/results/${view.run.id}/network-buses.csv`);
  const actions = linkButton("CSV", file, { kind: "quiet", icon: "download", download: true });
  return card(
    { title: "Every bus", note, actions },
    h("div", { class: "buses" }, table("Every bus", columns, rows, { pageSize: 15 })),
  );
}

/** @param {View} view @param {string} controller */
function exportCard(view, controller) {
  const [min, max] = view.whole;
  const time = h("input", { type: "datetime-local", min, max });
  // It is fetched first, so that a refusal shows as a message and is not saved as the file.
  const save = async () => {
    const query = { controller, time: time.value || null };
    const net = await api.get(`/results/${view.run.id}/pandapower.json`, { query, signal: view.signal });
    const href = URL.createObjectURL(new Blob([JSON.stringify(net, null, 2)], { type: "application/json" }));
    const moment = time.value ? wallClock(`${time.value}Z`).replace(":", "") : "worst";
    h("a", { href, download: `${controller}-${moment}.json` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
  const note = `The network with each device's power in one step under ${controller}. Without a time, it is the step that is hardest on the network.`;
  return card(
    { title: "A moment for pandapower", note },
    h("div", { class: "row fields" }, field("Time", time), button("Download", save, { icon: "download" })),
  );
}
