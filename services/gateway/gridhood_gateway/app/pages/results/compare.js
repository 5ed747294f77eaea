// Any two runs, or two controllers of one, side by side.

import { api } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { ago, kwh, money, percent, period } from "../../lib/format.js";
import { card, field, linkButton, notice, pageHeader, select } from "../../ui/parts.js";
import { empty } from "../../ui/states.js";
import { runStyles } from "../run/frame.js";
import { peaks } from "../run/sources.js";
import { durationCurves, followingChart, points, thinningNote, timeAxis } from "./charts.js";
import { Choices } from "./choices.js";
import { FIGURES, figureCard } from "./figures.js";
import { toolbar } from "./view.js";

/** @import { Page } from "../../lib/router.js" */

const LOOKS = [
  { color: "series-2", dash: "solid", width: 1 },
  { color: "accent", dash: "solid" },
];

/** @param {Page} page */
export default async function (page) {
  const { signal, query } = page;
  const [runs] = await Promise.all([api.all("/runs", { query: { status: "done" }, signal }), runStyles()]);
  const header = pageHeader("Compare two runs", { back: ["Runs", "/runs"] });
  if (!runs.length)
    return [
      header,
      card(
        {},
        empty(
          "No run is done yet",
          "Each run that is done can be compared here.",
          linkButton("New run", "/runs/new", { kind: "primary" }),
        ),
      ),
    ];
  const find = (/** @type {string} */ key) => runs.find(({ id }) => id === query.get(key));
  const first = find("a") ?? runs[1] ?? runs[0];
  const second =
    find("b") ??
    runs.find((run) => run !== first && run.scenario_id === first.scenario_id) ??
    runs.find((run) => run !== first) ??
    first;
  const [a, b] = await Promise.all([side(page, "a", first, first === second), side(page, "b", second, false)]);
  const gone = ["a", "b"].some((key) => query.has(key) && !find(key));
  const isSamePeriod = ["start", "end", "step_s"].every((key) => a.run[key] === b.run[key]);
  const isComparable = isSamePeriod && a.currency === b.currency;
  const hasGrid = [a, b].some(({ kpis }) => kpis.import_kwh || kpis.export_kwh);
  const [key, title] = hasGrid ? ["grid_kw", "Power from the grid"] : ["unserved_kw", "Demand that was shed"];
  const choices = new Choices(page, a.run);
  const read = (/** @type {string} */ route, /** @type {object} */ more) =>
    Promise.all(
      [a, b].map(({ run, controller }) =>
        api.get(`/results/${run.id}/${route}`, { query: { controller, series: key, ...more }, signal }),
      ),
    );
  const span = () => (isSamePeriod ? choices.window : {});

  async function power() {
    const both = await read("series", { ...span(), points: points(choices) });
    const series = both.map((data, at) => ({
      name: [a, b][at].title,
      values: peaks(data.series[key]),
      ...LOOKS[at],
    }));
    return { ...timeAxis(choices, both[0]), note: thinningNote(both[0], "peak"), series };
  }

  const curves = async () =>
    durationCurves(
      (await read("duration-curve", span())).map((curve, at) => ({ name: [a, b][at].title, curve, ...LOOKS[at] })),
    );
  return [
    header,
    gone && notice("warn", "A run in this address is not done or no longer exists, so another is shown."),
    h(
      "div",
      { class: "columns" },
      [a, b].map((own) => picker(page, own, runs, { a: first.id, b: second.id })),
    ),
    isComparable
      ? verdict(a, b)
      : notice("warn", "These runs differ in period, step or currency, so their totals are not like for like."),
    figures(a, b),
    isSamePeriod && [followingChart(choices, { title, unit: "kW" }, power), toolbar(choices.windowChoice())],
    followingChart(
      choices,
      { title: "Duration curve", note: "For how long each power is reached.", unit: "kW" },
      curves,
    ),
  ];
}

/** @param {Page} page @param {string} key @param {any} run @param {boolean} isBaseline */
async function side(page, key, run, isBaseline) {
  const result = await api.get(`/results/${run.id}`, { signal: page.signal });
  const names = Object.keys(run.controllers);
  const wanted = [page.query.get(`${key}-controller`) ?? "", isBaseline ? names[0] : "smart"];
  const controller = wanted.find((name) => names.includes(name)) ?? names[names.length - 1];
  const letter = key.toUpperCase();
  const madeUp = result.made_up_inputs.length > 0 && `Made-up data: ${result.made_up_inputs.join(", ")}.`;
  return {
    key,
    letter,
    run,
    names,
    controller,
    madeUp,
    title: `${letter}: ${controller}`,
    currency: result.currency,
    kpis: result.runs[controller].kpis,
    unmetPerKwh: result.unmet_per_kwh,
  };
}

/** @typedef {Awaited<ReturnType<typeof side>>} Side */

/** @param {Page} page @param {Side} own @param {any[]} runs @param {object} both */
function picker(page, { key, letter, run, names, controller, madeUp }, runs, both) {
  const choose = (/** @type {string} */ name) => (/** @type {string} */ value) => {
    page.setQuery({ ...both, [name]: value });
    page.reload();
  };
  const label = (/** @type {any} */ one) =>
    `${one.name}, version ${one.scenario_version}${one.forked_from ? ", fork" : ""} (${ago(one.created_at)}, ${one.id.slice(0, 4)})`;
  const runChoice = select(
    runs.map((one) => [one.id, label(one)]),
    run.id,
    choose(key),
  );
  const controllerChoice = select(names, controller, choose(`${key}-controller`));
  runChoice.name = key;
  controllerChoice.name = `${key}-controller`;
  return card(
    {},
    h(
      "div",
      { class: "row fields" },
      field(`Run ${letter}`, runChoice),
      field(`Controller ${letter}`, controllerChoice),
    ),
    h(
      "p",
      { class: "note" },
      h("a", { href: `/runs/${run.id}/results` }, `Open ${letter}`),
      ` · ${period(run.start, run.end)}. `,
      madeUp,
    ),
  );
}

/** Less service comes first. Savings are in adjusted cost, with overload beside them. @param {Side} a @param {Side} b */
function verdict(a, b) {
  const [unmetA, unmetB] = [a, b].map(({ kpis }) => kpis.ev_unmet_kwh + kpis.flex_unmet_kwh + kpis.unserved_kwh);
  // Two sites may put different prices on an undelivered kWh. Both are judged at the higher.
  const price = Math.max(a.unmetPerKwh ?? 0, b.unmetPerKwh ?? 0);
  const raiseA = (price - (a.unmetPerKwh ?? price)) * unmetA;
  const raiseB = (price - (b.unmetPerKwh ?? price)) * unmetB;
  const before = a.kpis.adjusted_cost + raiseA;
  const more = b.kpis.adjusted_cost + raiseB - before;
  const share = before >= 0.01 && Math.abs(more) <= before ? ` (${percent(Math.abs(more) / before, 1)})` : "";
  const cost =
    Math.abs(more) < 0.005
      ? "the same as"
      : `${money(Math.abs(more), a.currency)}${share} ${more < 0 ? "less" : "more"} than`;
  /** @type {(what: string, then: number, now: number) => string} */
  const beside = (what, then, now) =>
    Math.max(then, now) < 0.005 ? `no ${what} in either` : `${kwh(now)} of ${what} against ${kwh(then)}`;
  const isPriced = Boolean(before || more);
  const claim = `${isPriced ? `costs ${cost} A, with` : "has"} ${beside("overload", a.kpis.overload_kwh, b.kpis.overload_kwh)}`;
  const unmet = beside("unmet demand", unmetA, unmetB);
  const sentences = [
    Math.abs(unmetB - unmetA) < 0.005
      ? `B ${claim} and ${unmet}.`
      : `B serves ${unmetB > unmetA ? "less" : "more"} than A: it has ${unmet}. ${isPriced ? "With that counted, it" : "It"} ${claim}.`,
    raiseA + raiseB >= 0.005 && `Unmet energy counts at ${money(price, a.currency)} a kWh or more in both.`,
  ];
  return h(
    "section",
    { class: "answer", "aria-label": "The answer" },
    h("p", null, sentences.filter(Boolean).join(" ")),
  );
}

/** @param {Side} a @param {Side} b */
function figures(a, b) {
  const sameMoney = a.currency === b.currency;
  const less = (/** @type {string} */ key) =>
    typeof a.kpis[key] === "number" && typeof b.kpis[key] === "number" ? b.kpis[key] - a.kpis[key] : null;
  const difference = Object.fromEntries(
    FIGURES.map(({ key, unit }) => [key, unit === "money" && !sameMoney ? null : less(key)]),
  );
  const sides = [a, b].map(({ title, kpis, run, currency }) => ({
    title,
    kpis,
    note: sameMoney ? run.name : `${run.name}, in ${currency}`,
  }));
  return figureCard(
    { title: "Side by side", note: "Over the whole period" },
    [...sides, { title: "B less A", kpis: difference, signed: true }],
    sameMoney ? a.currency : "",
  );
}
