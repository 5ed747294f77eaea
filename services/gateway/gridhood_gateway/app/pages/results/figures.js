// The main KPIs by name, and a table of them with a column for each thing that is compared.

import { downloadCsv } from "../../lib/csv.js";
import { h } from "../../lib/dom.js";
import { money, percent, quantity } from "../../lib/format.js";
import { button, card } from "../../ui/parts.js";
import { table } from "../../ui/table.js";

/** @typedef {{key: string, label: string, unit: string, always?: boolean}} Figure */
/** @typedef {{title: string, note?: string, kpis: Record<string, number | null>, signed?: boolean}} Side */

const NOISE = 0.005;

/** Those that are not `always` there are left out where they are zero throughout. @type {Figure[]} */
export const FIGURES = [
  { key: "adjusted_cost", label: "Cost, with wear and shortfalls", unit: "money" },
  { key: "cost", label: "Bill", unit: "money" },
  { key: "running_cost", label: "Fuel and other running costs", unit: "money" },
  { key: "unmet_cost", label: "Cost of what was not delivered", unit: "money" },
  { key: "peak_import_kw", label: "Highest power from the grid", unit: "kW" },
  { key: "overload_kwh", label: "Energy over a limit", unit: "kWh", always: true },
  { key: "voltage_violation_h", label: "Voltage outside its band", unit: "h" },
  { key: "network_overload_h", label: "Cable or transformer above its rating", unit: "h" },
  { key: "not_converged_h", label: "Power flow without a solution", unit: "h" },
  { key: "cable_loading_max", label: "Fullest cable", unit: "share" },
  { key: "transformer_loading_max", label: "Transformer's highest loading", unit: "share" },
  { key: "ev_energy_kwh", label: "Energy to cars", unit: "kWh" },
  { key: "ev_unmet_kwh", label: "Missing from cars at departure", unit: "kWh" },
  { key: "flex_unmet_kwh", label: "Appliance runs and heat not delivered", unit: "kWh" },
  { key: "unserved_kwh", label: "Demand shed", unit: "kWh" },
  { key: "battery_shortfall_kwh", label: "Missing from batteries at the end", unit: "kWh" },
  { key: "import_kwh", label: "Imported", unit: "kWh" },
  { key: "export_kwh", label: "Exported", unit: "kWh" },
  { key: "curtailed_kwh", label: "Generation turned down", unit: "kWh" },
  { key: "losses_kwh", label: "Lost in cables and transformers", unit: "kWh" },
  { key: "self_consumption", label: "Generation used on site", unit: "share" },
  { key: "self_sufficiency", label: "Demand met on site", unit: "share" },
  { key: "co2_kg", label: "CO₂ emitted", unit: "kg" },
];

/** @param {number | null | undefined} value @param {string} unit @param {string} currency */
export function figure(value, unit, currency) {
  if (unit === "share") return percent(value, 1);
  const rounded = typeof value === "number" && Math.abs(value) < NOISE ? 0 : value;
  return unit === "money" ? money(rounded, currency) : quantity(rounded, unit);
}

/** Two shares differ by points, not by a percentage. @type {typeof figure} */
function difference(value, unit, currency) {
  const text = figure(value, unit, currency).replace("%", "\u00a0points");
  return (value ?? 0) >= (unit === "share" ? NOISE / 10 : NOISE) ? `+${text}` : text;
}

/** @param {{title: string, note?: string}} head @param {Side[]} sides @param {string} currency */
export function figureCard(head, sides, currency) {
  const rows = FIGURES.filter(
    ({ key, always }) => always || sides.some(({ kpis }) => Math.abs(kpis[key] ?? 0) >= NOISE),
  );
  const columns = sides.map(({ title, note, kpis, signed }) => ({
    title: h("span", { class: "side" }, h("strong", null, title), note),
    numeric: true,
    cell: (/** @type {Figure} */ { key, unit }) => (signed ? difference : figure)(kpis[key], unit, currency),
  }));
  const save = () =>
    downloadCsv(head.title, [
      ["Figure", "Unit", ...sides.map(({ title }) => title)],
      ...rows.map(({ key, label, unit }) => [
        label,
        unit === "money" ? currency : unit,
        ...sides.map(({ kpis }) => kpis[key]),
      ]),
    ]);
  // On a phone each row is a grid of its own, so the columns' width is set for all.
  const widest = Math.max(11, ...rows.flatMap((row) => columns.map(({ cell }) => cell(row).length)));
  const style = { "--sides": sides.length, "--least": `${widest}ch` };
  const actions = button("CSV", save, { kind: "quiet", icon: "download" });
  return card(
    { ...head, actions },
    h(
      "div",
      { class: "figures", style },
      table(head.title, [{ title: "Figure", cell: ({ label }) => label }, ...columns], rows),
    ),
  );
}
