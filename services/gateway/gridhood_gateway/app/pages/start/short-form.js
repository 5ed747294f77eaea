// The form that makes a site from a few figures and runs it.

import { markFaults } from "../../form/faults.js";
import { parseNumber, zoneList } from "../../form/inputs.js";
import { ApiError, api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { navigate } from "../../lib/router.js";
import { button, card, field, select } from "../../ui/parts.js";
import { amountIn, limitIn } from "./amounts.js";

const ELSEWHERE = "Somewhere else";
/** @type {Record<string, [number, number, string]>} */
const PLACES = {
  Amsterdam: [52.37, 4.9, "Europe/Amsterdam"],
  Barcelona: [41.39, 2.17, "Europe/Madrid"],
  Berlin: [52.52, 13.4, "Europe/Berlin"],
  Bremen: [53.08, 8.8, "Europe/Berlin"],
  Cologne: [50.94, 6.96, "Europe/Berlin"],
  Copenhagen: [55.68, 12.57, "Europe/Copenhagen"],
  Hamburg: [53.55, 9.99, "Europe/Berlin"],
  Munich: [48.14, 11.58, "Europe/Berlin"],
  Oslo: [59.91, 10.75, "Europe/Oslo"],
  Paris: [48.86, 2.35, "Europe/Paris"],
  Stuttgart: [48.78, 9.18, "Europe/Berlin"],
  Vienna: [48.21, 16.37, "Europe/Vienna"],
  Zurich: [47.38, 8.54, "Europe/Zurich"],
};
const TARIFFS = [
  ["dynamic", "Hourly prices"],
  ["fixed", "One fixed price"],
  ["peak", "Hourly, plus a peak fee"],
];
const BILLS = [
  ["own", "Each home its own"],
  ["shared", "One for the whole site"],
];
const LENGTHS = [
  ["", "A year"],
  ["28", "Four weeks"],
  ["7", "A week"],
  ["1", "A day"],
];
const NETWORKS = [
  ["tn-400", "400 V (TN)"],
  ["it-230", "230 V (IT)"],
];
const TEXTS = ["name", "timezone", "start", "tariff", "network", "homes_bill"];
const LIMIT = "import_limit_kw";
/** @type {Record<string, string>} */
const UNITS = { homes: "", chargers: "", pv_kw: "kW", battery_kwh: "kWh" };

/** The key and value that an answer stands for, and why it is refused if it is. @param {string} key @param {string} typed */
function read(key, typed) {
  if (key !== LIMIT && !(key in UNITS)) return { key, value: TEXTS.includes(key) ? typed : parseNumber(typed) };
  const { value, refusal, isFuse } = key === LIMIT ? limitIn(typed) : { ...amountIn(typed, UNITS[key]), isFuse: false };
  // The server gets what no number can be made of, so that it reports this fault along with the others.
  return { key: isFuse ? "import_limit_a" : key, value: refusal ? "?" : value, refusal };
}

/** The API words its refusals for programmers. @param {import("../../lib/api.js").Fault} fault @param {string} [typed] */
function inPlainWords(fault, typed) {
  const reword = (/** @type {string} */ cause, /** @type {string} */ remedy) => ({ ...fault, cause, remedy });
  if (typed?.trim() === "") return reword("this is empty", "Fill it in");
  const { value, refusal } = read(fault.key ?? "", typed ?? "");
  if (refusal) return { ...fault, ...refusal };
  if (!TEXTS.includes(fault.key ?? "") && typeof value === "string")
    return reword("this is not a number", "Write only the number, with no unit");
  if (fault.cause.includes("valid integer")) return reword("this is not a whole number", "Round it");
  const cause = fault.cause
    .replace(/^input should be/, "it must be")
    .replace("greater than or equal to", "at least")
    .replace("less than or equal to", "at most");
  return reword(cause, fault.remedy.split(";")[0]);
}

export function shortForm() {
  /** @type {Record<string, HTMLInputElement | HTMLSelectElement>} */
  const controls = {};

  /** @param {string} key @param {string} label @param {HTMLInputElement | HTMLSelectElement} control @param {string} [help] */
  function named(key, label, control, help) {
    controls[key] = control;
    const element = field(label, control, help);
    element.dataset.path = key;
    return element;
  }

  const figure = (/** @type {number} */ value) => h("input", { value, inputmode: "decimal" });
  const coordinates = [
    named("latitude", "Latitude (° north)", h("input")),
    named("longitude", "Longitude (° east)", h("input")),
    named("timezone", "Time zone", h("input", { list: zoneList() })),
  ];

  const limit = h("input", { value: 50 });
  const network = named("network", "Network", select(NETWORKS, "tn-400"), "230 V is usual in Norway");
  network.hidden = true;
  limit.addEventListener("input", () => {
    network.hidden = !limitIn(limit.value).isFuse;
  });

  /** @param {string} name */
  function choosePlace(name) {
    for (const element of coordinates) element.hidden = name !== ELSEWHERE;
    controls.network.value = name === "Oslo" ? "it-230" : "tn-400";
    if (name !== ELSEWHERE)
      [controls.latitude.value, controls.longitude.value, controls.timezone.value] = PLACES[name].map(String);
  }

  /** Gives the new site's id, or nothing if an answer does not fit. */
  async function store() {
    const answers = Object.entries(controls)
      .filter(([key]) => key !== "network" || !network.hidden)
      .map(([key, { value }]) => read(key, value))
      .map(({ key, value }) => [key, value]);
    try {
      markFaults(form, []);
      const { text } = await api.post("/drafts/outline", Object.fromEntries(answers));
      return (await api.post("/scenarios", text)).id;
    } catch (error) {
      const faults = error instanceof ApiError ? error.faults : [];
      const plain = faults
        .map((fault) => (fault.key === "import_limit_a" ? { ...fault, key: LIMIT } : fault))
        .map((fault) => inPlainWords(fault, controls[fault.key ?? ""]?.value));
      if (markFaults(form, plain).length === faults.length) throw error;
      /** @type {HTMLElement | null} */ (form.querySelector("[aria-invalid]"))?.focus();
    }
  }

  async function run() {
    const id = await store();
    if (id) navigate(`/runs/${(await api.post("/runs", { scenario_id: id })).id}`);
  }

  async function edit() {
    const id = await store();
    if (id) navigate(`/sites/${id}`);
  }

  const form = h(
    "form",
    { class: "stack" },
    h(
      "div",
      { class: "form-grid short-form" },
      named("name", "Name", h("input", { value: "My neighbourhood" })),
      field("Place", select([...Object.keys(PLACES), ELSEWHERE], "Stuttgart", choosePlace)),
      named("start", "First day", h("input", { type: "date", value: `${new Date().getFullYear() - 1}-01-01` })),
      named("days", "Length", select(LENGTHS, ""), "Only a year holds every season"),
      coordinates,
      named("homes", "Homes", figure(20), "3,200 kWh a year each"),
      named("chargers", "Car chargers", figure(12), "11 kW, used by commuters"),
      named(LIMIT, "Connection limit (kW)", limit, "Or the main fuse, such as 3 x 63 A. Empty for no limit"),
      network,
      named("pv_kw", "Solar panels (kW)", figure(30), "Peak power of all roofs"),
      named("battery_kwh", "Battery (kWh)", figure(20), "0 for none"),
      named("tariff", "Tariff", select(TARIFFS, "dynamic")),
      named("homes_bill", "Electricity bills", select(BILLS, "own"), "With their own, the rest is on a common meter"),
    ),
    h(
      "div",
      { class: "row" },
      button("Run it", run, { kind: "primary", icon: "play", type: "submit" }),
      button("Open in the editor", edit),
    ),
  );
  choosePlace("Stuttgart");
  const note =
    "It starts on made-up prices, loads and trips, and a typical year's weather (made up outside Germany). The editor takes your own data.";
  return card({ title: "Describe your site", note }, form);
}
