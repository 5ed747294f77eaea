// A run's forecasts against what happened.

import { api } from "../../lib/api.js";
import { fill, h } from "../../lib/dom.js";
import { ago, percent, quantity } from "../../lib/format.js";
import { chart } from "../../ui/chart.js";
import { card, field, linkButton, select } from "../../ui/parts.js";
import { colour, plain } from "../../ui/plot.js";
import { empty, region } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { chosenDays, dayFields, frame } from "./frame.js";

export { frame };

const LEADS = [1, 6, 12, 24].map((hours) => [String(hours), `${hours} h ahead`]);
const METHODS = { forecast: "The forecast", yesterday: "Same as yesterday", last_week: "Same as last week" };
/** @type {Record<string, string>} */
const TOTALS = {
  load: "All loads",
  pv: "All solar panels",
  wind: "All wind turbines",
  price: "Day-ahead price",
  cars: "Cars",
};

/** @param {import("../../lib/router.js").Page} page */
export default async function forecasts(page) {
  const { signal, query } = page;
  const { items } = await api.get("/runs", { signal, query: { limit: 200 } });
  const runs = items.filter((/** @type {any} */ one) => !["queued", "preparing", "failed"].includes(one.status));
  const asked = query.get("run");
  if (asked && !runs.some((/** @type {any} */ one) => one.id === asked))
    runs.push(await api.get(`/runs/${encodeURIComponent(asked)}`, { signal }));
  const run = runs.find((/** @type {any} */ one) => one.id === asked) ?? runs[0];
  if (!run)
    return [frame(), card({}, empty("No forecasts yet", "Every run makes its own.", linkButton("Start a run", "/")))];
  const [shown, subject] = [h("div"), h("div")];
  let closing = new AbortController();

  /** @param {Record<string, string>} changes */
  function choose(changes) {
    page.setQuery({ run: run.id, ...changes });
    draw();
  }

  function draw() {
    closing.abort();
    closing = new AbortController();
    const own = AbortSignal.any([signal, closing.signal]);
    const wanted = { series: query.get("series"), lead_h: query.get("lead") ?? 24, ...chosenDays(query) };
    const load = () => api.get(`/forecasts/${run.id}/against-actual`, { signal: own, query: wanted });
    const render = (/** @type {any} */ data) => {
      const options = data.available.map((/** @type {any} */ { name }) => [name, TOTALS[name] ?? name]);
      const chooser = select(options, data.series, (series) => choose({ series }));
      chooser.name = "series";
      fill(subject, field("Forecast of", chooser));
      return comparison(data, run, own);
    };
    fill(shown, region({ signal: own }, load, render));
  }

  const names = runs.map((/** @type {any} */ one) => [one.id, `${one.name?.slice(0, 50)}, ${ago(one.created_at)}`]);
  const runChooser = select(names, run.id, (id) => {
    page.setQuery({ run: id, series: null, from: null, to: null });
    page.reload();
  });
  runChooser.name = "run";
  const lead = select(LEADS, query.get("lead") ?? "24", (hours) => choose({ lead: hours }));
  draw();
  return [
    frame(),
    h(
      "div",
      { class: "row fields" },
      field("Run", runChooser),
      subject,
      field("Made", lead),
      dayFields(page, () => choose({})),
    ),
    shown,
  ];
}

/** @param {any} data @param {any} run @param {AbortSignal} signal */
function comparison({ series: name, unit, time, actual, forecast, p10, p90, errors, band_share, lead_h }, run, signal) {
  const edge = { line: { width: 0, shape: "hv" }, legendgroup: "band" };
  const band = {
    ...edge,
    name: "Likely range",
    hovertemplate: `up to %{y:,.4~r} ${plain(unit)}`,
    fill: "tonexty",
    fillcolor: `${colour("series-1")}30`,
  };
  /** @type {import("../../ui/chart.js").Series[]} */
  const series = [
    {
      name: "Low (10%)",
      values: p10,
      trace: { ...edge, showlegend: false, name: "Likely range", hovertemplate: `from %{y:,.4~r} ${plain(unit)}` },
    },
    { name: "High (90%)", values: p90, trace: band },
    { name: "Forecast", values: forecast, color: "series-1", dash: "dot" },
    { name: "What happened", values: actual, color: "text", dash: "solid" },
  ];
  const inBand =
    typeof band_share === "number" &&
    `${percent(band_share)} of the values fell in the shaded band, which aims at 80%.`;
  const note = [`As forecast ${lead_h} h ahead, in a run started ${ago(run.created_at)}. `, inBand];
  const error = (/** @type {string} */ title, /** @type {string} */ key) => ({
    title,
    numeric: true,
    cell: (/** @type {string[]} */ [method]) => quantity(errors[method]?.[key], unit),
  });
  const columns = [
    { title: "Method", cell: (/** @type {string[]} */ [, label]) => label },
    error("Mean error", "mae"),
    error("Root mean square", "rmse"),
    error("Bias", "bias"),
  ];
  return [
    chart({ title: TOTALS[name] ?? name, note, unit, time, series, height: 340 }, signal),
    card(
      { title: "How far off it was", note: "Beside two simple guesses. Smaller is better." },
      table("Errors", columns, Object.entries(METHODS)),
    ),
  ];
}
