// Every KPI of the catalogue with its help text, and one KPI's history. It shows results and measured data alike.

import { downloadCsv } from "../../lib/csv.js";
import { h } from "../../lib/dom.js";
import { money, percent, period, quantity } from "../../lib/format.js";
import { chart } from "../../ui/chart.js";
import { button, card, checkbox, field, segmented, select, stat } from "../../ui/parts.js";
import { table } from "../../ui/table.js";
import { DAY_MS, wall } from "../results/choices.js";

/** @import { Choices } from "../results/choices.js" */

const HEADLINES = ["cost", "import_kwh", "peak_import_kw", "self_sufficiency", "demand_met_share", "overload_kwh"];
const UNITS = ["day", "week", "month"];

/** The unit of the history: as chosen, or else one that gives a readable number of bars. @param {Choices} choices */
export function historyUnit(choices) {
  const days = (wall(choices.range[1]) - wall(choices.range[0])) / DAY_MS;
  return choices.oneOf("by", UNITS, days > 300 ? "month" : days > 62 ? "week" : "day");
}

/**
 * @param {Choices} choices @param {any[]} catalogue @param {any} answer That of `GET /results/{id}/kpis`
 * @param {string} subject The run that the headlines are of @param {(run: string) => string} [colorOf]
 */
export function dashboard(choices, catalogue, answer, subject, colorOf = () => "accent") {
  const runs = Object.keys(answer.runs);
  const unitOf = (/** @type {any} */ kpi) => kpi.unit.replace("{currency}", answer.currency);

  /** @param {any} kpi @param {string} run */
  function shown(kpi, run) {
    const value = answer.runs[run].kpis[kpi.key];
    if (kpi.unit === "share") return percent(value, 1);
    return kpi.unit === "{currency}" ? money(value, answer.currency) : quantity(value, unitOf(kpi));
  }

  const showsAll = choices.get("all") === "1";
  const hasValue = (/** @type {any} */ kpi) => runs.some((run) => answer.runs[run].kpis[kpi.key]);
  const listed = catalogue.filter((kpi) => showsAll || hasValue(kpi) || kpi.key === "overload_kwh");
  const chosen = catalogue.find(({ key }) => key === choices.get("kpi")) ?? listed[0];

  function history() {
    const scale = chosen.unit === "share" ? 100 : 1;
    const series = runs.map((name) => ({
      name,
      kind: /** @type {const} */ ("bar"),
      color: colorOf(name),
      values: answer.runs[name].periods.map(
        (/** @type {any} */ { kpis }) => kpis[chosen.key] && kpis[chosen.key] * scale,
      ),
    }));
    const values = answer.runs[subject].periods.map((/** @type {any} */ { start }) =>
      start.slice(0, answer.by === "month" ? 7 : 10),
    );
    const layout = () => ({
      barmode: "group",
      bargap: x.values.length < 4 ? 0.7 : 0.2,
      xaxis: { type: "category", automargin: true, nticks: 8 },
    });
    const unit = scale === 100 ? "%" : unitOf(chosen);
    const title = `${chosen.label} by ${answer.by}`;
    const x = { name: answer.by === "week" ? "Week from" : answer.by === "day" ? "Day" : "Month", values };
    return chart({ title, note: chosen.formula, unit, x, series, layout }, choices.signal);
  }

  /** @param {any} kpi */
  const explained = (kpi) =>
    h(
      "details",
      { class: "kpi" },
      h("summary", null, kpi.label),
      h("p", null, kpi.formula, kpi.better && ` The ${kpi.better} the better.`),
      h("p", null, h("code", null, kpi.key), kpi.greencharge && ` · GreenCharge ${kpi.greencharge}`),
    );

  /** @param {any} kpi */
  function choose(kpi) {
    choices.set({ kpi: kpi.key });
    scrollTo({ top: 0 });
  }

  /** @type {import("../../ui/table.js").Column<any>[]} */
  const columns = [
    { title: "KPI", cell: explained },
    ...runs.map((run) => ({
      title: run,
      numeric: true,
      // A phone has room for two: the first, and the chosen one.
      minor: runs.length > 2 && ![runs[0], subject].includes(run),
      cell: (/** @type {any} */ kpi) => shown(kpi, run),
    })),
    {
      title: "History",
      unseen: true,
      numeric: true,
      minor: true,
      cell: (kpi) => button(`History of ${kpi.label}`, () => choose(kpi), { kind: "icon", icon: "chart" }),
    },
  ];
  const topics = [...new Set(listed.map(({ topic }) => topic))].map((topic) => {
    const own = listed.filter((kpi) => kpi.topic === topic);
    return card({ title: topic }, table(topic, columns, own));
  });
  const save = () =>
    downloadCsv("KPIs", [
      ["Key", "KPI", "Unit", ...runs],
      ...catalogue.map((kpi) => [
        kpi.key,
        kpi.label,
        unitOf(kpi),
        ...runs.map((run) => answer.runs[run].kpis[kpi.key]),
      ]),
    ]);
  const headlines = HEADLINES.map((key) => catalogue.find((kpi) => kpi.key === key))
    .filter(({ key }) => answer.runs[subject].kpis[key] !== null)
    .map((kpi) => stat(kpi.label, shown(kpi, subject), runs.length > 1 && `under ${subject}`));
  const options = catalogue.filter((kpi) => kpi === chosen || listed.includes(kpi)).map((kpi) => [kpi.key, kpi.label]);
  const units = UNITS.map((unit) => [unit, `By ${unit}`]);
  return [
    h("div", { class: "stats" }, headlines),
    h(
      "div",
      { class: "toolbar" },
      field(
        "History of",
        select(options, chosen.key, (kpi) => choices.set({ kpi })),
      ),
      segmented("Unit of the history", units, answer.by, (by) => choices.set({ by })),
    ),
    history(),
    h(
      "div",
      { class: "toolbar" },
      h("p", { class: "note" }, `${period(answer.start, answer.end)}. Open a KPI for its formula.`),
      h(
        "div",
        { class: "row" },
        checkbox("Show zero and unknown KPIs", showsAll, (all) => choices.set({ all: all ? "1" : null })),
        button("All KPIs as CSV", save, { kind: "quiet", icon: "download" }),
      ),
    ),
    h("div", { class: "columns kpi-topics", style: { "--least": `${320 + 110 * runs.length}px` } }, topics),
  ];
}
