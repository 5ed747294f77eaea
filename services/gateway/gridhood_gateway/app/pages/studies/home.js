// A homeowner's question on one page: the meter's file, the place and some tariffs.

import { parseNumber, zoneList } from "../../form/inputs.js";
import { ApiError, api } from "../../lib/api.js";
import { fill, h, useStyles, withCode } from "../../lib/dom.js";
import { navigate } from "../../lib/router.js";
import { dropZone } from "../../ui/drop.js";
import { button, card, field, notice, pageHeader, select } from "../../ui/parts.js";
import { isViewer, viewerNotice } from "../../ui/roles.js";
import { sizesIn } from "./forms.js";
import { KINDS } from "./kinds.js";

const FIRST_TARIFFS = [
  { name: "Fixed", follows: "", buy: "0.30", sell: "0.05", yearly: "120", netting: "" },
  { name: "Dynamic", follows: "spot", buy: "0.18", sell: "0", yearly: "120", netting: "" },
];
const FOLLOWS = [
  ["", "Fixed prices"],
  ["spot", "Day-ahead +"],
];
const CONTROLS = [
  ["smart", "Plans by price"],
  ["earliest", "Only stores surplus"],
];
const NETTING = [
  ["", "None"],
  ["month", "By month"],
  ["year", "By year"],
];

/** @param {string} value */
const figure = (value) => h("input", { value, inputmode: "decimal" });

/** @param {string} detail */
const refusal = (detail) => new ApiError(422, { detail });

/** @param {HTMLInputElement} input @param {string} label @returns {number} */
function numberIn(input, label) {
  const value = parseNumber(input.value);
  if (typeof value === "number") return value;
  input.focus();
  throw refusal(`${label} is not a number. Write only the number, with no unit.`);
}

/** A data file's keys as in a scenario, with commas between. @param {string} text */
async function keysIn(text) {
  if (!text.trim()) return {};
  const { document } = await api.post("/drafts", { text: `{${text}}` });
  if (!document || Object.values(document).includes(null))
    throw refusal("The keys cannot be read. Write them such as stamp: end, column: [T1, T2].");
  return document;
}

/** @param {string} label @param {string} help */
function fileField(label, help) {
  /** @type {{file?: File, onChange?: () => void}} */
  const chosen = {};
  const name = h("p", { class: "note", role: "status" });
  function take(/** @type {File[]} */ [file]) {
    chosen.file = file;
    name.textContent = `Chosen: ${file.name}`;
    chosen.onChange?.();
  }
  const zone = dropZone(label, help, take, { multiple: false, small: true });
  return Object.assign(chosen, { element: h("div", null, zone, name) });
}

/** @param {typeof FIRST_TARIFFS[number]} first @param {HTMLInputElement} vat */
function tariffRow(first, vat) {
  const [name, follows, netting] = [
    h("input", { value: first.name }),
    select(FOLLOWS, first.follows),
    select(NETTING, first.netting),
  ];
  const [buy, sell, yearly] = [first.buy, first.sell, first.yearly].map(figure);
  /** @type {HTMLElement} */
  const element = h(
    "fieldset",
    { class: "study-group" },
    h("legend", { class: "unseen" }, "Tariff"),
    h(
      "div",
      { class: "study-fields home-tariff" },
      field("Name", name),
      field("Kind", follows),
      field("Import per kWh", buy),
      field("Export per kWh", sell),
      field("Fees a year", yearly),
      field("Net metering", netting),
      button("Remove this tariff", () => element.remove(), { kind: "icon", icon: "trash" }),
    ),
  );
  /** @returns {[string, object]} */
  function read() {
    const percent = numberIn(vat, "VAT");
    const before = (/** @type {number} */ price) => Number((price / (1 + percent / 100)).toPrecision(10));
    const spot = follows.value ? { spot_factor: 1 } : {};
    const terms = {
      import: { ...spot, per_kwh: before(numberIn(buy, "The price of import")) },
      export: { ...spot, per_kwh: numberIn(sell, "The pay for export") },
      fixed: [{ amount: before(numberIn(yearly, "The yearly fee")), per: "year" }],
      ...(netting.value && { net_metering: netting.value }),
      vat_percent: percent,
    };
    return [name.value.trim(), terms];
  }
  return { element, read };
}

/** @param {import("../../lib/router.js").Page} _page */
export default async function (_page) {
  await useStyles("studies.css");
  const header = pageHeader(KINDS.home.name, { lead: KINDS.home.asks, back: ["Studies", "/studies"] });
  if (isViewer()) return [header, viewerNotice("start a study")];

  const meter = fileField("Your meter's file", "Hourly or quarter-hourly readings, best of twelve months");
  const exported = fileField("Its export file (optional)", "If what you feed in comes in a file of its own");
  const prices = fileField("Day-ahead prices (optional)", "Without a file they are fetched for your place");
  const ownTariffs = fileField("Or a file of tariffs", "YAML, for time-of-use bands, tiers and peak charges");
  const timezone = h("input", { list: zoneList(), value: Intl.DateTimeFormat().resolvedOptions().timeZone });
  const [market, currency] = [h("input", { placeholder: "By the time zone" }), h("input", { value: "EUR" })];
  const [vat, perKwh, besides, sizes] = ["21", "450", "1000", "2.5 5 10 15"].map(figure);
  const unit = select([["", "As the file states"], "kWh", "Wh", "kW", "W"], "");
  const control = select(CONTROLS, "smart");
  const bought = h("input", { type: "date" });
  const more = h("input", { placeholder: "stamp: end, date_order: dmy" });
  const rows = FIRST_TARIFFS.map((first) => tariffRow(first, vat));
  const list = h(
    "div",
    { class: "stack" },
    rows.map((row) => row.element),
  );
  const add = () => list.append(rows[rows.push(tariffRow({ ...FIRST_TARIFFS[0], name: "" }, vat)) - 1].element);
  const typed = h("div", { class: "stack" }, list, h("div", null, button("Add a tariff", add, { kind: "quiet" })));
  ownTariffs.onChange = () => typed.remove();
  const [outcome, doubts] = [h("div"), h("div", { class: "study-fields" })];
  /** The keys that settle a doubt in a file, by the file's part. @type {Record<string, any>} */
  const settled = {};
  for (const [part, one] of Object.entries({ meter, prices }))
    one.onChange = () => {
      delete settled[part];
      fill(doubts);
    };

  function tariffs() {
    if (ownTariffs.file) return ownTariffs.file;
    const entries = rows.filter((row) => row.element.isConnected).map((row) => row.read());
    const names = new Set(entries.map(([name]) => name));
    if (names.has("") || names.size < entries.length) throw refusal("Give each tariff a name of its own.");
    const document = { currency: currency.value.trim().toUpperCase(), tariffs: Object.fromEntries(entries) };
    return new File([JSON.stringify(document, null, 2)], "tariffs.json");
  }

  /** @param {{part: string, options: any[]}} choice */
  function offer({ part, options }) {
    const words = (/** @type {any} */ keys) => Object.values(keys.where ?? keys).join(", ");
    const listed = (/** @type {string} */ none) => [
      ["", none],
      ...options.map((keys, at) => [String(at), words(keys)]),
    ];
    const before = settled[part] ?? {};
    function choose() {
      const [own, less] = [first, second].map((one) => options[Number.parseInt(one.value, 10)] ?? {});
      const where = own.where && { where: { ...before.where, ...own.where } };
      settled[part] = { ...before, ...own, ...where, minus: less.column, minus_where: less.where };
    }
    const [first, second] = [select(listed("Choose one"), "", choose), select(listed("None"), "", choose)];
    const hasTwo = part === "meter" && !options[0].sheet;
    fill(
      doubts,
      field(part === "prices" ? "Which prices" : hasTwo ? "Import readings" : "Which readings", first),
      hasTwo && field("Export readings", second),
    );
  }

  async function ask() {
    if (!meter.file) throw refusal("Choose your meter's file first.");
    if (exported.file?.name === meter.file.name) throw refusal("The two files have one name. Rename the export's.");
    const question = {
      kind: "home",
      controller: control.value,
      battery: { price: numberIn(perKwh, "The battery's price"), fixed_price: numberIn(besides, "The fixed price") },
      sizes_kwh: sizesIn(sizes.value),
      bought: bought.value || undefined,
      current: ownTariffs.file ? undefined : rows.find((row) => row.element.isConnected)?.read()[0],
    };
    const facts = {
      name: meter.file.name.replace(/\.\w+$/, "").slice(0, 200),
      meter: {
        file: meter.file.name,
        ...(exported.file && { export_file: exported.file.name }),
        ...(unit.value && { unit: unit.value }),
        ...settled.meter,
        ...(await keysIn(more.value)),
      },
      timezone: timezone.value,
      prices: prices.file
        ? { file: prices.file.name, ...settled.prices }
        : market.value
          ? { zone: market.value }
          : null,
    };
    const [draft, site] = [new FormData(), new FormData()];
    draft.append("facts", JSON.stringify(facts));
    draft.append("tariffs", tariffs());
    for (const form of [draft, site])
      for (const file of [meter.file, exported.file, prices.file]) if (file) form.append("files", file);
    const { text, choice } = await api.post("/drafts/home", draft);
    if (choice) {
      offer(choice);
      throw refusal(`The ${choice.part} file holds several series. Choose one below, and compare again.`);
    }
    site.append("scenario", new File([text], "home.yaml"));
    const { id } = await api.post("/scenarios", site);
    navigate(`/studies/${(await api.post("/studies", { scenario_id: id, question })).id}`);
  }

  async function compare() {
    fill(outcome);
    try {
      await ask();
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      fill(outcome, notice("bad", withCode(error.message)));
    }
  }

  const fields = (/** @type {HTMLElement[]} */ ...all) => h("div", { class: "study-fields" }, all);
  const note =
    "The first is today's. The figures are examples: put in your own, with all taxes and VAT. With Day-ahead +, they are added to the market's price, which gets VAT on import.";
  const form = h(
    "form",
    { class: "stack" },
    card(
      { title: "Your home" },
      h(
        "div",
        { class: "stack" },
        h("div", { class: "columns" }, meter.element, exported.element),
        fields(
          field("Time zone", timezone),
          field("Unit of the readings", unit),
          field("Keys, if a message asks for one", more),
        ),
      ),
    ),
    card(
      { title: "Tariffs", note },
      h(
        "div",
        { class: "stack" },
        typed,
        fields(field("VAT (%)", vat), field("Currency", currency), field("Bidding zone", market)),
        h("div", { class: "columns" }, prices.element, ownTariffs.element),
      ),
    ),
    card(
      { title: "Battery", note: "Installed. The prices are rough guesses until you put in an offer." },
      fields(
        field("Price per kWh", perKwh),
        field("Fixed price", besides),
        field("Sizes (kWh)", sizes),
        field("Control", control),
        field("Bought on, if not today", bought),
      ),
    ),
    outcome,
    doubts,
    h("div", null, button("Compare", compare, { kind: "primary", icon: "play", type: "submit" })),
  );
  return [header, form];
}
